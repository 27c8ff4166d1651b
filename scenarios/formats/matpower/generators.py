"""Generators as slacks and devices, the way MATPOWER's power flow or its OPF sees them."""

from enum import Enum, auto

from scenarios.document import Record
from scenarios.formats.matpower.case import Case, CaseRow
from scenarios.formats.matpower.costs import WITHOUT_COSTS, cost_rows, welfare
from scenarios.formats.matpower.topology import InService, note_rows


class Study(Enum):
    """Which of MATPOWER's studies a case is read for."""

    POWER_FLOW = auto()
    CHECKED_POWER_FLOW = auto()  # held against the case's limits
    OPF = auto()


def study_of(case: Case, use_opf_data: bool, notes: list[str]) -> Study:
    """A case is an OPF if it has costs. Without them MATPOWER has only a power flow to offer."""
    if not use_opf_data:
        return Study.POWER_FLOW
    if case.costs:
        return Study.OPF
    notes.append("there is no mpc.gencost, so it is read as runpf reads it, and its limits are only checked")
    return Study.CHECKED_POWER_FLOW


def slacks_and_devices(
    case: Case, live: InService, study: Study, bands: dict[str, tuple[float, float]], notes: list[str]
) -> tuple[list[Record], list[Record]]:
    """The first generator at a reference bus is the substation, and every other is a device."""
    costs = cost_rows(case) if study is Study.OPF else {}
    slacks = []
    devices = []
    for generator in live.generators:
        bus = generator.bus("GEN_BUS")
        if bus in live.slacks and generator is live.slacks[bus][0]:
            record = _slack(generator, live, study, bands.get(bus), notes)
            slacks.append(record)
        else:
            record = _device(generator, study)
            devices.append(record)
        if study is Study.OPF:
            _refuse_tied_power_factor(generator)
            record["welfare"] = welfare(generator, costs[generator.id])
    if study is not Study.POWER_FLOW:
        curved = (generator for generator in live.generators if generator["PC1"] != generator["PC2"])
        note_rows(notes, curved, "the capability curve (PC1 to QC2MAX) is not enforced, only the limits on P and on Q")
    return slacks, devices


def _slack(
    generator: CaseRow, live: InService, study: Study, band: tuple[float, float] | None, notes: list[str]
) -> Record:
    """An OPF chooses the slack's voltage within its bus's band, while a power flow holds it at VG."""
    bus = generator.bus("GEN_BUS")
    if study is Study.OPF and band:
        record = generator.record(bus=bus, vm_pu=band)
        record.key_lines["vm_pu"] = live.buses[bus].line
    else:
        record = generator.record(bus=bus, vm_pu=set_voltage(live.slacks[bus], notes))
    record["va_deg"] = live.buses[bus]["VA"]
    if study is not Study.POWER_FLOW:
        record.update(_limits(generator))
    return record


def _device(generator: CaseRow, study: Study) -> Record:
    record = generator.record(id=generator.id, bus=generator.bus("GEN_BUS"), kind="generator")
    if study is Study.OPF:
        record.update(_limits(generator))
    else:
        record.update(p_mw=generator["PG"], q_mvar=generator["QG"])
    return record


def set_voltage(generators: list[CaseRow], notes: list[str]) -> float:
    """The voltage that the generators at one bus hold."""
    if len({generator["VG"] for generator in generators}) > 1:
        note_rows(notes, generators, "they share a bus but differ in VG; as in MATPOWER, the last one's holds")
    return generators[-1]["VG"]


def _limits(generator: CaseRow) -> dict[str, list[float]]:
    for low, high in (("PMIN", "PMAX"), ("QMIN", "QMAX")):
        if generator[low] > generator[high]:
            generator.refuse(f"its {low} ({generator[low]:g}) must be at most its {high} ({generator[high]:g})")
    return {"p_mw": [generator["PMIN"], generator["PMAX"]], "q_mvar": [generator["QMIN"], generator["QMAX"]]}


def _refuse_tied_power_factor(generator: CaseRow) -> None:
    is_dispatchable_load = generator["PMIN"] < 0 and generator["PMAX"] == 0
    if is_dispatchable_load and (generator["QMIN"] or generator["QMAX"]):
        generator.refuse(
            "it is a dispatchable load whose Q follows its P, which we cannot model; set its QMIN and QMAX to 0,"
            f" replace it with a flexible_load in a scenario, {WITHOUT_COSTS}"
        )
