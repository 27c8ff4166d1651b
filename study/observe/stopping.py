"""The stopping rules: what the samples since the last event say of the agents. They never see the reference."""

from bisect import bisect_right
from dataclasses import dataclass

from agents.setup import Setup
from study.observe.movement import Movement, Sample
from study.observe.oscillation import oscillates

WINDOW_SHARE = 0.25  # of the time since the last event: the latest part, over which the agents are judged
PERIODS_TO_SETTLE = 50  # of the slowest clock: the shortest window that can show rest
PERIODS_TO_GIVE_UP = 200  # the shortest that can show agents to be stuck, or to oscillate
SILENT_HOPS_PER_AGENT = 20  # the silence that is allowed grows with the feeder
LEAST_MESSAGE_BUDGET = 2_000_000
MESSAGE_BUDGET_PER_LINE = 3000
DIFFUSION_BUDGET_PER_LINE_AND_DEPTH = 8000  # where information diffuses, a deeper feeder takes more rounds
MOST_DIFFUSION_BUDGET = 30_000_000  # minutes of waiting; to wait longer is the user's choice


@dataclass(frozen=True)
class History:
    """The samples since the last event, which was at `start_s`."""

    start_s: float
    samples: list[Sample]

    def window(self, least_s: float, share: float = WINDOW_SHARE) -> list[Sample]:
        """The latest samples, which cover that share of the time and at least `least_s`. Empty if it is too early."""
        now_s = self.samples[-1].time_s
        from_s = now_s - max(least_s, share * (now_s - self.start_s))
        first = bisect_right(self.samples, from_s, key=lambda sample: sample.time_s) - 1
        return self.samples[first:] if first >= 0 else []


class StoppingRules:
    def __init__(self, setup: Setup) -> None:
        self._tolerance, self._movement = setup.scenario.stop.tolerance, Movement(setup.grid)
        period_s = 1 / min(min(view.slow_hz, view.fast_hz) for view in setup.views)
        links = (setup.faults.quality, *setup.faults.single_links.values())
        hop_s = period_s + max(link.latency_s + link.jitter_s for link in links)
        self.settle_s, self._give_up_s = PERIODS_TO_SETTLE * period_s, PERIODS_TO_GIVE_UP * period_s
        self._longest_silence_s = (PERIODS_TO_GIVE_UP + SILENT_HOPS_PER_AGENT * len(setup.views)) * hop_s
        self.message_budget = _message_budget(setup)

    def seem_at_rest(self, history: History) -> bool:
        window = history.window(self.settle_s)
        if not window or any(sample.residual > self._tolerance for sample in window):
            return False
        return self._movement.still_to_come(window) <= self._tolerance

    def have_had_time(self, history: History) -> bool:
        """Whether word of the last event has spread."""
        return bool(history.window(self._give_up_s))

    def are_stuck(self, history: History) -> bool:
        window = history.window(self._give_up_s)
        return bool(window) and self._movement.spread(window) <= self._tolerance

    def are_silent(self, history: History) -> bool:
        """A backstop for agents that stay busy and send nothing. A long feeder may be quiet for long, and rightly."""
        last = history.samples[-1]
        since = next(sample for sample in history.samples if sample.messages == last.messages)
        return last.time_s - since.time_s > self._longest_silence_s

    def oscillate(self, history: History) -> bool:
        half = history.window(2 * self._give_up_s, share=0.5)
        points, residuals = [sample.point for sample in half], [sample.residual for sample in half]
        return oscillates(points, residuals, self._movement.distance, self._tolerance)


def _message_budget(setup: Setup) -> int:
    """The default limit. Agents that find the end themselves do so in waves, of which depth adds none."""
    lines, depth = len(setup.grid.lines), max(view.scale.depth for view in setup.views)
    diffusion = 0 if setup.policy.stops_itself else DIFFUSION_BUDGET_PER_LINE_AND_DEPTH * lines * depth
    return max(LEAST_MESSAGE_BUDGET, MESSAGE_BUDGET_PER_LINE * lines, min(diffusion, MOST_DIFFUSION_BUDGET))
