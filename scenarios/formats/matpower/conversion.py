"""From a case's tables to the scenario's keys and units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from scenarios.document import Record
from scenarios.errors import InputError
from scenarios.formats.imported import Imported
from scenarios.formats.loops import require_radial
from scenarios.formats.matpower.branches import branch_tables, outline, parallel_groups
from scenarios.formats.matpower.case import Case, CaseRow
from scenarios.formats.matpower.costs import WITHOUT_COSTS
from scenarios.formats.matpower.generators import Study, slacks_and_devices, study_of
from scenarios.formats.matpower.pv_buses import hold_voltages
from scenarios.formats.matpower.topology import InService, in_service, note_rows
from scenarios.formats.notes import note_freed_setpoints
from scenarios.formats.opening import require_branches

_OPF_EXTENSIONS = ("A", "N", "user_constraints", "userfcn")  # these change MATPOWER's optimum without being asked
_WIDEST_BAND_PU = (0.1, 10.0)  # a slack's voltage must be positive, and every bus's finite
_KV_RANGE = (1e-6, 1e6)


def convert(case: Case, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """What is in service of a case, as MATPOWER's OPF reads it if it has costs, or else as its power flow does."""
    notes: list[str] = []
    require_branches(opened, dict.fromkeys(branch.id for branch in case.branches))
    case = replace(case, branches=[branch for branch in case.branches if branch.id not in opened])
    live = in_service(case, notes)
    groups = parallel_groups(live.branches)
    _require_few_enough_branches(case, live, groups, opened)
    study = study_of(case, use_opf_data, notes)
    _report_other_fields(case, study, notes)
    kv = _voltage_levels(live, notes)
    bands = _voltage_bands(live, notes) if use_opf_data else {}
    slacks, devices = slacks_and_devices(case, live, study, bands, notes)
    buses, loads, capacitors = _bus_tables(case, live, kv, bands)
    tables = branch_tables(groups, kv, case.base_mva, use_opf_data, notes)
    tables["capacitors"] += capacitors
    network = {"slack": slacks, "buses": buses, **tables, "loads": loads}
    imported = Imported(network, list(devices), notes, flows=partial(_saved_flows, live))
    if study is Study.OPF:
        note_freed_setpoints(imported)
    else:
        hold_voltages(imported, live, case.origin)
    return imported


def _bus_tables(
    case: Case, live: InService, kv: dict[str, float], bands: dict[str, tuple[float, float]]
) -> tuple[list[Record], list[Record], list[Record]]:
    """The buses, loads and capacitors, all of which MATPOWER keeps in the rows of `mpc.bus`."""
    buses = []
    loads = []
    capacitors = []
    for number, row in live.buses.items():
        bus = row.record(id=number, name=case.bus_names.get(number) or None, kv=kv[number])
        if number in bands and number not in live.slacks:
            low, high = bands[number]
            bus.update(vm_min_pu=low, vm_max_pu=high)
        buses.append(bus)
        if row["PD"] or row["QD"]:
            loads.append(row.record(bus=number, p_mw=row["PD"], q_mvar=row["QD"]))
        if row["GS"] or row["BS"]:
            capacitors.append(row.record(bus=number, p_mw=row["GS"], q_mvar=row["BS"]))
    return buses, loads, capacitors


def _require_few_enough_branches(
    case: Case, live: InService, groups: list[list[CaseRow]], opened: Sequence[str]
) -> None:
    """Name the loops of a meshed grid first, since correcting anything else in it would be in vain."""
    if len(groups) >= len(live.buses):
        lines = [outline(group) for group in groups]
        for line, group in zip(lines, groups, strict=True):
            line["parts"] = [{"id": branch.id} for branch in group]
        network = {
            "slack": [generators[0].record(bus=number) for number, generators in live.slacks.items()],
            "buses": [bus.record(id=number) for number, bus in live.buses.items()],
            "lines": lines,
        }
        require_radial(Record(network, case.origin), opened, partial(_saved_flows, live))


def _saved_flows(live: InService) -> dict[str, float]:
    """The apparent power through each branch. A case has it only if it was saved after it was solved."""
    flows = {branch.id: math.hypot(branch["PF"], branch["QF"]) for branch in live.branches}
    return flows if any(flows.values()) else {}


def _report_other_fields(case: Case, study: Study, notes: list[str]) -> None:
    """Note each field that we do not read, and refuse those that would change the optimum."""
    for name, line in case.other_fields.items():
        if study is Study.OPF and name.partition(".")[0] in _OPF_EXTENSIONS:
            cause = f"mpc.{name} adds constraints or costs that we cannot model; remove it, {WITHOUT_COSTS}"
            raise InputError(f"{case.origin}:{line}: {cause}")
        reason = {"bus_name": ", as it is no list of one name for each bus", "dcline": ", so DC lines carry nothing"}
        notes.append(f"mpc.{name} (line {line}) is not used{reason.get(name, '')}")


def _voltage_levels(live: InService, notes: list[str]) -> dict[str, float]:
    """MATPOWER computes in per unit and needs no BASE_KV. Of our results, only amperes depend on it."""
    for bus in live.buses.values():
        if bus["BASE_KV"] and not _KV_RANGE[0] <= bus["BASE_KV"] <= _KV_RANGE[1]:
            bus.refuse(f"BASE_KV must be a voltage in kV, or 0 if it is unknown, not {bus['BASE_KV']:g}")
    levels = {bus["BASE_KV"] for bus in live.buses.values()} - {0}
    assumed = levels.pop() if len(levels) == 1 else 1.0
    unknown = (bus for bus in live.buses.values() if not bus["BASE_KV"])
    note_rows(notes, unknown, f"BASE_KV is 0, so {assumed:g} kV is assumed; only currents in amperes depend on that")
    return {number: bus["BASE_KV"] or assumed for number, bus in live.buses.items()}


def _voltage_bands(live: InService, notes: list[str]) -> dict[str, tuple[float, float]]:
    """The voltage limits of each bus that has any."""
    lowest, highest = _WIDEST_BAND_PU
    bands = {}
    blank = []
    narrowed = []
    for number, bus in live.buses.items():
        low = bus["VMIN"]
        high = bus["VMAX"]
        if low > high:
            bus.refuse(f"its VMIN ({low:g}) must be at most its VMAX ({high:g})")
        if low == high == 0:
            blank.append(bus)
            continue
        floor = lowest if number in live.slacks else 0
        bands[number] = (max(low, floor), min(high, highest))
        if bands[number] != (max(low, 0), high):
            narrowed.append(bus)
    note_rows(notes, blank, "VMIN and VMAX are 0, so the scenario's limits hold instead, and VG at a slack")
    note_rows(notes, narrowed, f"the voltage limits are narrowed to at most {lowest:g} to {highest:g} pu")
    return bands
