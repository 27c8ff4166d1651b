"""`network.open` on a net, and the flows by which the branches to open are chosen."""

import copy
import math
import warnings
from collections.abc import Sequence
from typing import Any

import pandapower

from scenarios.errors import InputError
from scenarios.formats.opening import require_branches
from scenarios.formats.pandapower.tables import blaming_the_net

_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "switch")
_SIDES = ("hv", "mv", "lv")  # of a three-winding transformer


def take_out(net: Any, opened: Sequence[str], ids: dict[str, tuple[str, int]]) -> None:
    """Take the branches in `opened` out of service. A switch is opened, and so is one at a winding of a trafo3w."""
    windings = {
        f"{id}-{side}": (index, side) for id, (table, index) in ids.items() if table == "trafo3w" for side in _SIDES
    }
    require_branches(opened, ids | windings)
    for id in opened:
        if id in windings:
            index, side = windings[id]
            bus = net.trafo3w.at[index, f"{side}_bus"]
            with blaming_the_net():
                pandapower.create_switch(net, bus, index, "t3", closed=False, name=id)
        else:
            table, index = ids[id]
            column = "closed" if table == "switch" else "in_service"
            net[table].at[index, column] = False


def rows_as_saved(net: Any) -> dict[str, tuple[str, int]]:
    """The table and index of each branch of a user's net, by its id."""
    return {f"{table}{index}": (table, index) for table in _BRANCHES for index in net[table].index}


def rows_as_checked(net: Any) -> dict[str, tuple[str, int]]:
    """The same for a checked copy, whose rows are numbered anew."""
    return {id: (table, index) for table in _BRANCHES for index, id in net[table].id.items()}


def meshed_flows(checked: Any) -> dict[str, float]:
    """The apparent power through each branch in MVA, from runpp. Nothing if that finds no solution."""
    net = copy.deepcopy(checked)
    try:
        with blaming_the_net(), warnings.catch_warnings(action="ignore"):
            pandapower.runpp(net, numba=False)
    except InputError:
        return {}
    # A winding is offered last, since opening it adds a switch that the net may not have.
    flows = {f"{id}-{side}": math.inf for id in net.trafo3w.id for side in _SIDES}
    for table, end in (("line", "from"), ("trafo", "hv"), ("impedance", "from"), ("switch", "from")):
        columns = [f"p_{end}_mw", f"q_{end}_mvar"]
        powers = net[f"res_{table}"].reindex(net[table].index, columns=columns).fillna(0.0)
        for id, (p, q) in zip(net[table].id, powers.to_numpy(), strict=True):
            flows[id] = math.hypot(p, q)
    return flows
