"""python -m benchmarks [costs] [peers] [distopf] [policies]: rewrite docs/performance.md. With no names, all of it."""

import importlib
import sys

from benchmarks.page import publish
from benchmarks.studies import ieee8500_script

# Imported one by one: a child's peak memory includes what its parent held, so `costs` must come first.
MEASUREMENTS = {
    "costs": "costs.measure",
    "peers": "peers.measure",
    "distopf": "beside_distopf.measure",
    "policies": "policies.measure",
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(MEASUREMENTS)
    if not set(chosen) <= set(MEASUREMENTS):
        sys.exit(__doc__)
    ieee8500_script()  # a wrong path is told now, not after minutes
    for name in filter(chosen.__contains__, MEASUREMENTS):
        module, function = MEASUREMENTS[name].split(".")
        publish(name, getattr(importlib.import_module(f"benchmarks.{module}"), function)())
