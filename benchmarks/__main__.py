"""python -m benchmarks [costs] [peers] [policies] [huge]. With no names, all but `huge`."""

import importlib
import sys

from benchmarks.page import publish

# Imported one by one: a child's peak memory includes what its parent held, so `costs` and `huge` must come first.
MEASUREMENTS = {
    "costs": "costs.measure",
    "huge": "costs.measure_huge",
    "peers": "peers.measure",
    "policies": "policies.measure",
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or ["costs", "peers", "policies"]
    if not set(chosen) <= set(MEASUREMENTS):
        sys.exit(__doc__)
    for name in filter(chosen.__contains__, MEASUREMENTS):
        module, function = MEASUREMENTS[name].split(".")
        publish(name, getattr(importlib.import_module(f"benchmarks.{module}"), function)())
