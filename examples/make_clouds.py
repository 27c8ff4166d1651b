"""Prints scenarios/ieee13-clouds.csv: half an hour of made-up cumulus clouds at noon, and household load.

python examples/make_clouds.py [SEED [SECONDS]] > clouds.csv
"""

import math
import sys
from collections.abc import Iterator
from random import Random

STEP_S = 2
CROSSING_S = 40  # a shadow reaches the far end of the feeder this much later
CLEAR_S = 130  # the mean length of a clear spell, beyond the shortest
SHADE_S = 70  # and that of a shadow


def shadows(random: Random, seconds: int) -> Iterator[tuple[float, float, float, float]]:
    """For each cloud: when it comes and goes, the share of the sun that it takes, and how long its edges last."""
    time_s = 60.0
    while time_s < seconds:
        length_s = 15 + random.expovariate(1 / SHADE_S)
        yield time_s, time_s + length_s, random.uniform(0.4, 0.8), random.uniform(4, 15)
        time_s += length_s + 20 + random.expovariate(1 / CLEAR_S)


def rows(seed: int = 1, seconds: int = 1800) -> Iterator[str]:
    """The lines of the file. Each value is a factor on a rating or a load."""
    random = Random(seed)
    clouds = list(shadows(random, seconds))
    homes = 1.0

    def sun(time_s: float) -> float:
        share = 0.9 + 0.07 * time_s / seconds
        for start_s, end_s, depth, edge_s in clouds:
            coming = math.tanh(2 * (time_s - start_s) / edge_s)
            going = math.tanh(2 * (time_s - end_s) / edge_s)
            share *= 1 - depth * (coming - going) / 2
        return share

    yield "time_s,sun_near,sun_far,homes"
    for time_s in range(0, seconds + 1, STEP_S):
        homes += 0.02 * (1 - homes) + 0.1 * (random.random() - 0.5)  # appliances come and go
        yield f"{time_s},{sun(time_s):.3f},{sun(time_s - CROSSING_S):.3f},{homes:.3f}"


if __name__ == "__main__":
    print(*rows(*map(int, sys.argv[1:])), sep="\n")
