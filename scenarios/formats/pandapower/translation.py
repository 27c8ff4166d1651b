"""From a pandapower net to the parts of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from scenarios.errors import InputError, listing
from scenarios.formats.imported import Imported
from scenarios.formats.notes import note, note_freed_setpoints
from scenarios.formats.pandapower.branches import add_branches
from scenarios.formats.pandapower.buses import add_buses, add_slacks, voltage_bands
from scenarios.formats.pandapower.circuit import Branch, Circuit, build_circuit
from scenarios.formats.pandapower.costs import Costs
from scenarios.formats.pandapower.injections import add_devices, add_loads
from scenarios.formats.pandapower.opening import meshed_flows, rows_as_checked, take_out
from scenarios.formats.pandapower.profiles import add_profiles
from scenarios.formats.pandapower.reading import Reading, choose_reading, model_options
from scenarios.formats.pandapower.steps import step_taps, switch_shunts
from scenarios.formats.pandapower.storage import batteries
from scenarios.formats.pandapower.tables import Row, checked_copy, number, rows


def translate(original: Any, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """Check a copy of the net, let pandapower convert it, and write out each kind of thing in it."""
    imported = Imported({key: [] for key in ("slack", "buses", "lines", "transformers", "capacitors", "loads")})
    net = checked_copy(original, imported.notes)
    take_out(net, opened, rows_as_checked(net))
    imported.flows = partial(meshed_flows, net)
    imported.network["frequency_hz"] = net.f_hz
    _check_transformers(net, imported.notes)
    circuit, reading = _circuit_as_read(net, use_opf_data, original.get("user_pf_options"), imported.notes)
    cost_rows = [*rows(net, "poly_cost"), *rows(net, "pwl_cost")] if use_opf_data else []
    costs = Costs(cost_rows, price_if_none=1.0 if reading.is_opf else 0.0)
    bands = voltage_bands(circuit, reading, imported.notes)
    add_buses(imported, circuit, bands)
    add_slacks(imported, circuit, reading, costs, bands)
    branches = [_with_rating_in_force(branch, reading) for branch in circuit.branches]
    add_branches(imported, circuit, branches)
    add_loads(imported, circuit, reading)
    add_devices(imported, circuit, reading, costs)
    costs.add_notes(imported.notes)
    if reading.is_opf:
        note_freed_setpoints(imported)
    imported.move_regulators = lambda mode: step_taps(imported, circuit) if mode == "stepped" else None
    imported.switch_capacitors = lambda mode: switch_shunts(imported, circuit) if mode == "switched" else None
    imported.batteries = partial(batteries, imported, circuit, has_costs=bool(cost_rows))
    add_profiles(imported, net, original.get("profiles"))
    return imported


def _circuit_as_read(net: Any, use_opf_data: bool, user_options: Any, notes: list[str]) -> tuple[Circuit, Reading]:
    """Only what is supplied can make it an OPF, and an OPF knows nothing of the options for a power flow."""
    options = model_options(user_options)
    circuit = build_circuit(net, options)
    reading = choose_reading(circuit, use_opf_data, user_options, notes)
    if reading.is_opf and options:
        circuit = build_circuit(net, {})
    notes += circuit.notes
    return circuit, reading


def _with_rating_in_force(branch: Branch, reading: Reading) -> Branch:
    """An impedance's sn_mva is only the base of its values, but runopp makes it a rating."""
    in_force = reading.is_opf if branch.table == "impedance" else reading.has_limits
    return branch if in_force else replace(branch, rating=math.inf)


def _check_transformers(net: Any, notes: list[str]) -> None:
    transformers = [row for table in ("trafo", "trafo3w") for row in rows(net, table) if row["in_service"]]
    for row in transformers:
        _require_reactances(row)
    curved = [row["id"] for row in transformers if row.get("tap_dependent_impedance")]
    if curved:
        raise InputError(f"{listing(curved)}: tap_dependent_impedance cannot be read; use a tap_dependency_table")
    ignored = [row["id"] for row in transformers if _has_ignored_tap(row)]
    note(notes, ignored, "it has no tap_changer_type, so its tap_pos has no effect, as in pandapower")


def _require_reactances(transformer: Row) -> None:
    """A winding's reactance is the root of vk² − vkr², which must be real."""
    for vk in ("vk_percent", "vk_hv_percent", "vk_mv_percent", "vk_lv_percent"):
        if vk not in transformer:
            continue
        vkr = vk.replace("vk", "vkr")
        impedance = abs(transformer[vk])
        resistance = abs(transformer[vkr])
        if not (impedance > 0 and resistance <= impedance):
            raise InputError(f"{transformer['id']}: {vkr} must be no larger in size than {vk}, which must not be 0")


def _has_ignored_tap(transformer: Row) -> bool:
    steps = number(transformer, "tap_pos", math.nan) - number(transformer, "tap_neutral", math.nan)
    has_changer = isinstance(transformer.get("tap_changer_type", ""), str) or transformer["tap_dependency_table"]
    return abs(steps) > 0 and not has_changer
