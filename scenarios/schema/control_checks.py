"""Checks of a valid scenario's automatic controls: each must find the bus, branch and nodes that it measures."""

from collections.abc import Iterator

from scenarios.document import KeyPath, Problem
from scenarios.errors import listing, suggestion
from scenarios.schema.controls import BankControlSpec, ControlSpec, TapControlSpec
from scenarios.schema.network import AnyBranch, NetworkSpec
from scenarios.schema.wiring import Wiring

_PLACES = {"transformers": "windings", "elements": "terminals"}  # the tables of branches, and of their taps


def control_problems(network: NetworkSpec) -> Iterator[Problem]:
    if not network.automatic:
        return
    buses = dict.fromkeys(bus.id for bus in network.buses)
    branches = {branch.id: branch for branch in network.branches}
    wiring = Wiring(network)
    for path, control, places, branch_id in _controls(network):
        places = (control.bus,) if control.bus else places
        if control.bus and control.bus not in buses:
            yield Problem((*path, "bus"), f"there is no bus {control.bus}; {suggestion(control.bus, buses)}")
        elif branch_id and branch_id not in branches:
            yield Problem((*path, "branch"), f"there is no branch {branch_id}; {suggestion(branch_id, branches)}")
        elif branch_id and places[0] not in branches[branch_id].buses:
            yield Problem(path, f"it needs the current of {branch_id}, so its bus must be an end of that")
        elif cause := _missing_nodes(control, places, branches.get(branch_id or ""), network, wiring):
            yield Problem(path, cause)


def _controls(network: NetworkSpec) -> Iterator[tuple[KeyPath, ControlSpec, tuple[str, ...], str | None]]:
    """Each with its path, the buses that it may measure at by default, and the branch whose current it needs."""
    for k, bank in enumerate(network.capacitors):
        if bank.control:
            yield ("network", "capacitors", k, "control"), bank.control, (bank.bus,), bank.control.branch
    for table, key in _PLACES.items():
        for k, branch in enumerate(getattr(network, table)):
            owners = [((), branch), *(((key, j), end) for j, end in enumerate(getattr(branch, key)))]
            for inner, owner in owners:
                if isinstance(control := getattr(owner, "control", None), TapControlSpec):
                    needs_current = control.r_ohm or control.x_ohm or control.z_ohm
                    path = ("network", table, k, *inner, "control")
                    yield path, control, branch.buses, branch.id if needs_current else None


def _missing_nodes(
    control: ControlSpec, places: tuple[str, ...], branch: AnyBranch | None, network: NetworkSpec, wiring: Wiring
) -> str | None:
    conductors = control.conductors if isinstance(control, BankControlSpec) else None
    if not network.unbalanced:
        return "only an unbalanced network has nodes to name" if control.across or conductors else None
    for bus in places:
        if missing := {node for pair in control.across or () for node in pair if node} - wiring.nodes[bus]:
            return f"bus {bus} has no node {listing(map(str, sorted(missing)))}"
        if branch:
            own = {node for at, nodes in wiring.terminals(branch) if at == bus for node in nodes if node}
            if missing := set(conductors or (first for first, _ in control.across or ())) - own:
                return f"{branch.id} has no conductor on node {listing(map(str, sorted(missing)))} of bus {bus}"
    return None
