"""The way back: a copy of a net in the state that a run ended in."""

import copy
from collections import defaultdict
from contextlib import suppress
from typing import Any, cast

import pandapower

from scenarios.errors import InputError, listing
from scenarios.formats.imported import Imported
from scenarios.formats.pandapower.opening import rows_as_saved, take_out
from scenarios.formats.pandapower.reading import model_options
from scenarios.formats.pandapower.state import State
from scenarios.formats.pandapower.tables import blaming_the_net
from scenarios.formats.pandapower.translation import translate
from scenarios.formats.pandapower.written_injections import write_devices, write_loads, write_slacks, write_values
from scenarios.schema.network import NetworkSpec
from scenarios.schema.steps import Stepped

_SAME_VOLTAGE_PU = 1e-6
_SAME_RATIO = 1e-11  # the ends of a tap's range are imported with 13 digits
_NOT_THE_RUNS = "it is not the network that this run was made from"


def net_in_state(net: Any, state: State) -> Any:
    """A net that was read as an OPF was read without its `user_pf_options`, so the copy keeps them only if they fit."""
    options = model_options(net.get("user_pf_options"))
    options = {key: value for key, value in options.items() if not key.startswith("enforce_")}
    if options:
        with suppress(InputError):
            return _written(net, state, options)
    return _written(net, state, {})


def _written(original: Any, state: State, options: dict[str, Any]) -> Any:
    """The copy, checked at the end by pandapower's own power flow."""
    net = copy.deepcopy(original)
    network = state.scenario.network
    net.user_pf_options = options
    take_out(net, network.opened, rows_as_saved(net))
    saved = _without_gens(net)
    _require_same_elements(saved, network)
    if state.positions:
        _write_positions(net, state)
        saved = _without_gens(net)  # so that only what the positions do not explain is left to write
    write_loads(net, saved, state)
    write_devices(net, state)
    write_slacks(net, state)
    _write_capacitors(net, saved, state)
    _write_ratios(net, saved, state)
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] *= state.impedance_scale
    _require_same_voltages(net, state)
    return net


def _without_gens(net: Any) -> Imported:
    """The net as we import it, but for its gens, whose saved set-points may have no power flow."""
    passive = copy.copy(net)
    passive.gen = net.gen[net.gen.slack.eq(True)]
    return translate(passive, use_opf_data=False)


def _require_same_elements(saved: Imported, network: NetworkSpec) -> None:
    theirs = {f"bus {bus['id']}" for bus in saved.network["buses"]}
    theirs |= {branch["id"] for branch in (*saved.network["lines"], *saved.network["transformers"])}
    ours = {f"bus {bus.id}" for bus in network.buses} | {branch.id for branch in network.branches}
    for only, holder in ((ours - theirs, "the run"), (theirs - ours, "the net")):
        if only:
            raise InputError(f"{_NOT_THE_RUNS}: only {holder} has {listing(sorted(only), most=5)}")


def _write_positions(net: Any, state: State) -> None:
    """The `tap_pos` of each trafo and the `step` of each shunt that the run has moved. A bank of its own is added."""
    network = state.scenario.network
    for transformer in network.transformers:
        if transformer.numbered:
            for part in transformer.parts or [transformer]:
                _write_number(net, part.id, "trafo", "tap_pos", transformer, state.positions[transformer.id])
    for bank in network.capacitors:
        if not (bank.id and bank.steps):
            continue
        position = state.positions[bank.id]
        if bank.numbered:
            _write_number(net, bank.id, "shunt", "step", bank, position)
        elif bank.bus.isdigit():
            step_mvar = -bank.q_mvar / bank.steps
            index = pandapower.create_shunt(net, int(bank.bus), step_mvar, max_step=bank.steps, name=bank.id)
            write_values(net, "shunt", index, step=position)


def _write_number(net: Any, id: str, table: str, column: str, spec: Stepped, position: float) -> None:
    index = id.removeprefix(table)
    if not (index.isdigit() and int(index) in net[table].index):
        raise InputError(f"{_NOT_THE_RUNS}: only the run has {id}")
    write_values(net, table, int(index), **{column: cast(float, spec.number_of(position))})


def _write_capacitors(net: Any, saved: Imported, state: State) -> None:
    """Add a shunt wherever the scenario has more or less than the net."""
    added: dict[str, complex] = defaultdict(complex)
    for capacitor in state.scenario.network.capacitors:
        share = state.positions[capacitor.id] / capacitor.steps if capacitor.id and capacitor.steps else 1
        added[capacitor.bus] += share * complex(capacitor.p_mw, capacitor.q_mvar)
    for record in saved.network["capacitors"]:
        added[record["bus"]] -= complex(record["p_mw"], record["q_mvar"])
    for bus, power in added.items():
        if abs(power) > 1e-9 and bus.isdigit():
            pandapower.create_shunt(net, int(bus), q_mvar=-power.imag, p_mw=power.real)


def _write_ratios(net: Any, saved: Imported, state: State) -> None:
    from_buses = {branch.id: branch.from_bus for branch in state.scenario.network.branches}
    for branch in saved.network["transformers"]:
        ratio = state.ratios[branch["id"]]
        is_flipped = from_buses[branch["id"]] != branch["from"]  # as it is for a stepped tap on the low side
        factor = (1 / ratio if is_flipped else ratio) / branch["ratio"]
        if abs(factor - 1) < _SAME_RATIO:
            continue
        for part in branch.get("parts", [branch]):
            index = part["id"].removeprefix("trafo")
            if not index.isdigit():
                raise InputError(f"{part['id']}: its ratio has changed, and only that of a trafo can be written")
            column, value = _scaled_ratio(net.trafo.loc[int(index)].dropna(), factor)
            net.trafo[column] = net.trafo[column].astype(float)
            net.trafo.at[int(index), column] = value


def _scaled_ratio(trafo: Any, factor: float) -> tuple[str, float]:
    """The column and value that multiply a trafo's ratio by `factor`: its tap if that can, or else its rated voltage.

    Our ratio is on the high side, where a change leaves the impedance alone. So a tap elsewhere cannot give it.
    """
    is_plain = not (trafo.get("tap_step_degree") or trafo.get("tap_dependency_table"))
    has_tap = trafo.get("tap_changer_type") == "Ratio" and {"tap_pos", "tap_neutral"} <= set(trafo.index)
    if is_plain and has_tap and trafo.get("tap_side") == "hv" and trafo.get("tap_step_percent"):
        step = trafo.tap_step_percent / 100
        tapped = (1 + (trafo.tap_pos - trafo.tap_neutral) * step) * factor
        return "tap_pos", trafo.tap_neutral + (tapped - 1) / step
    return "vn_hv_kv", trafo.vn_hv_kv * factor


def _require_same_voltages(net: Any, state: State) -> None:
    with blaming_the_net():
        pandapower.runpp(net, max_iteration=50, numba=False)
    theirs = {str(index): vm for index, vm in net.res_bus.vm_pu.dropna().items()}
    gaps = {bus: abs(vm - state.vm_pu.get(bus, 0.0)) for bus, vm in theirs.items()}
    if max(gaps.values(), default=0.0) > _SAME_VOLTAGE_PU:
        bus = max(gaps, key=gaps.__getitem__)
        found = f"runpp gives bus {bus} {theirs[bus]:.6f} pu, and the run {state.vm_pu.get(bus, 0.0):.6f}"
        raise InputError(f"{_NOT_THE_RUNS}, or one of them has changed since: with the run's set-points, {found}")
