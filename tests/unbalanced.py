"""Small unbalanced feeders, written by hand, and their voltages."""

import math
import re
from pathlib import Path

import study
from grid.power_flow import middle_controls, power_flow
from scenarios.per_unit import build_grid

KV = 12.0
VOLTS = KV * 1e3 / math.sqrt(3)


def documented(language):
    page = (Path(__file__).parents[1] / "docs/unbalanced.md").read_text(encoding="utf-8")
    return re.search(rf"```{language}\n(.*?)```", page, re.S)[1]


def two_buses(line=None, kv=KV, **network):
    """From the slack `a` to `b`: by a line of 2 + 4j Ω in each wire, unless there are transformers."""
    own = {"id": "ab", "from": "a", "to": "b", "length_km": 1, "r_ohm_per_km": 2, "x_ohm_per_km": 4, **(line or {})}
    buses = [{"id": "a", "kv": KV}, {"id": "b", "kv": kv}]
    lines = [] if "transformers" in network else [own]
    return {"unbalanced": True, "slack": {"bus": "a"}, "buses": buses, "lines": lines, **network}


def transformer(*windings, **keys):
    return {"id": "t", "from": "a", "to": "b", "sn_mva": 1, "r_pu": 0.01, "x_pu": 0.05, "windings": windings, **keys}


def grid_of(network, **keys):
    return build_grid(study.load({"network": network, **keys}))


def phasors(grid):
    """In per unit, by node."""
    nodes = (f"{bus.id}.{node}" for bus in grid.buses for node in bus.nodes)
    return dict(zip(nodes, power_flow(grid, middle_controls(grid)).voltages.tolist(), strict=True))
