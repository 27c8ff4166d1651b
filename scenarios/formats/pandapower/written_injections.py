"""A run's loads, devices and slacks, in the rows that they came from or else in new ones."""

import re
from typing import Any

import pandapower
import pandas as pd

from scenarios.errors import InputError
from scenarios.formats.imported import Imported
from scenarios.formats.pandapower.state import State
from scenarios.schema.network import NetworkSpec

_GENERATORS = ("sgen", "gen", "asymmetric_sgen")
_TABLES_OF_KIND = {
    "generator": _GENERATORS,
    "pv": _GENERATORS,
    "flexible_load": ("load", "storage"),
    "battery": ("storage",),
}


def write_loads(net: Any, saved: Imported, state: State) -> None:
    """Each load takes its power of the run, whatever its voltage."""
    network = state.scenario.network
    known = {load["id"] for load in saved.network["loads"]}
    for column in net.load.filter(regex="^const_[zi]_"):
        net.load[column] = 0.0
    for load in network.loads:
        power = complex(load.p_mw, load.q_mvar) * network.load_scale * state.load_factor
        place = _place(load.id)
        if load.id in known and place:
            _write_power(net, *place, power)
        else:
            _create(net, "load", load.bus, load.id, power)


def write_devices(net: Any, state: State) -> None:
    network = state.scenario.network
    node = _nodes(network)
    loads = {load.id for load in network.loads}
    for device in state.scenario.devices:
        power = state.setpoints[device.id]
        table, index = _place(device.id) or ("", 0)
        # A scenario's own device may have an id like `sgen3` too, so the row must match it in kind and bus.
        tables = _TABLES_OF_KIND.get(device.kind, ())
        is_saved = table in tables and index in net[table].index and device.id not in loads
        is_same = is_saved and net[table].in_service[index] and node.get(str(net[table].bus[index])) == device.bus
        if not is_same:
            _create(net, "load" if device.kind == "flexible_load" else "sgen", device.bus, device.id, power)
        elif device.kind == "battery":  # it injects what a storage consumes
            _write_power(net, table, index, -power)
        elif table == "gen":  # it has no Q to set, but the voltage that our Q gives
            write_values(net, table, index, p_mw=power.real, scaling=1.0, vm_pu=state.vm_pu[device.bus])
        else:
            _write_power(net, table, index, power)


def write_slacks(net: Any, state: State) -> None:
    """Each source takes its slack's voltage, or goes out of service if the scenario has no slack there."""
    network = state.scenario.network
    slacks = {slack.bus: slack for slack in network.slack}
    node = _nodes(network)
    fed = set()
    for table, sources in (("ext_grid", net.ext_grid), ("gen", net.gen[net.gen.slack.eq(True)])):
        for index, bus in sources.bus[sources.in_service.eq(True)].items():
            slack = slacks.get(node.get(str(bus), ""))
            if slack:
                angle = {"va_degree": slack.va_deg} if table == "ext_grid" else {}
                write_values(net, table, index, vm_pu=state.vm_pu[slack.bus], **angle)
                fed.add(slack.bus)
            else:
                net[table].at[index, "in_service"] = False
    for bus in sorted(slacks.keys() - fed):
        _fill_blank_flags(net, "ext_grid")
        pandapower.create_ext_grid(net, _index(bus), state.vm_pu[bus], slacks[bus].va_deg)


def _nodes(network: NetworkSpec) -> dict[str, str]:
    """For each bus of the net, the one of ours that stands for it."""
    return {name: bus.id for bus in network.buses for name in (bus.id, *(other.id for other in bus.joined))}


def _place(name: str | None) -> tuple[str, int] | None:
    """The table and index that an id such as `load3` names."""
    match = re.fullmatch(r"([a-z_]+)([0-9]+)", name or "")
    if not match:
        return None
    return match[1], int(match[2])


def _write_power(net: Any, table: str, index: int, power: complex) -> None:
    row = net[table].loc[index]
    if table == "ward":
        write_values(net, table, index, ps_mw=power.real, qs_mvar=power.imag)
    elif table == "motor":
        rated = row.pn_mech_mw * row.loading_percent / row.efficiency_percent
        write_values(net, table, index, scaling=power.real / rated if rated else row.scaling)
    elif table.startswith("asymmetric"):  # each phase keeps its share
        write_values(net, table, index, scaling=1.0)
        for pattern, total in (("p_{}_mw", power.real), ("q_{}_mvar", power.imag)):
            saved = row[[pattern.format(phase) for phase in "abc"]]
            shares = saved / saved.sum() if saved.sum() else saved * 0 + 1 / 3
            write_values(net, table, index, **(shares * total).to_dict())
    else:
        write_values(net, table, index, p_mw=power.real, q_mvar=power.imag, scaling=1.0)


def write_values(net: Any, table: str, index: int, **values: float) -> None:
    """Set values of a row. A column of whole numbers would round them, so it becomes one of floats."""
    for column, value in values.items():
        if net[table][column].dtype != float:
            net[table][column] = net[table][column].astype(float)
        net[table].at[index, column] = value


def _create(net: Any, table: str, bus: str, name: str | None, power: complex) -> None:
    _fill_blank_flags(net, table)
    getattr(pandapower, f"create_{table}")(net, _index(bus), power.real, power.imag, name=name)


def _fill_blank_flags(net: Any, table: str) -> None:
    """Make blank flags false, or pandapower turns them true as it adds a row."""
    for column in ("controllable", "reactive_capability_curve"):
        if column in net[table] and not pd.api.types.is_bool_dtype(net[table][column]):
            net[table][column] = net[table][column].eq(True)


def _index(bus: str) -> int:
    if not bus.isdigit():
        raise InputError(f"the run has an element at {bus}, which is inside a branch and no bus of the net")
    return int(bus)
