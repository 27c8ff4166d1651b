"""Generators as slacks and devices, the way MATPOWER's power flow or its OPF sees them."""

from enum import Enum, auto

from scenarios.document import Record
from scenarios.formats.matpower.case import Case, Element
from scenarios.formats.matpower.costs import WITHOUT_COSTS, cost_rows, welfare
from scenarios.formats.matpower.topology import InService, note_rows


class Study(Enum):
    POWER_FLOW = auto()
    CHECKED_POWER_FLOW = auto()  # held against the case's limits
    OPF = auto()


def study_of(case: Case, use_opf_data: bool, notes: list[str]) -> Study:
    """Without costs MATPOWER has only a power flow to offer."""
    if not use_opf_data:
        return Study.POWER_FLOW
    if case.costs:
        return Study.OPF
    notes.append("there is no mpc.gencost, so it is read as runpf reads it, and its limits are only checked")
    return Study.CHECKED_POWER_FLOW


def slacks_and_devices(
    case: Case, live: InService, study: Study, bands: dict[str, tuple[float, float]], notes: list[str]
) -> tuple[list[Record], list[Record]]:
    costs = cost_rows(case) if study is Study.OPF else {}
    slacks, devices = [], []
    for generator in live.generators:
        bus = generator.bus("GEN_BUS")
        if bus in live.slacks and generator is live.slacks[bus][0]:
            vm_pu = bands[bus] if study is Study.OPF and bus in bands else set_voltage(live.slacks[bus], notes)
            record = generator.record(bus=bus, vm_pu=vm_pu, va_deg=live.buses[bus]["VA"])
            record.key_lines["vm_pu"] = live.buses[bus].line if isinstance(vm_pu, tuple) else generator.line
            if study is not Study.POWER_FLOW:
                record.update(_limits(generator))
            slacks.append(record)
        else:
            record = generator.record(id=generator.id, bus=bus, kind="generator")
            is_free = study is Study.OPF
            record.update(_limits(generator) if is_free else {"p_mw": generator["PG"], "q_mvar": generator["QG"]})
            devices.append(record)
        if study is Study.OPF:
            _refuse_tied_power_factor(generator)
            record["welfare"] = welfare(generator, costs[generator.id])
    if study is not Study.POWER_FLOW:
        curved = (generator for generator in live.generators if generator["PC1"] != generator["PC2"])
        note_rows(notes, curved, "the capability curve (PC1 to QC2MAX) is not enforced, only the limits on P and on Q")
    return slacks, devices


def set_voltage(generators: list[Element], notes: list[str]) -> float:
    if len({generator["VG"] for generator in generators}) > 1:
        note_rows(notes, generators, "they share a bus but differ in VG; as in MATPOWER, the last one's holds")
    return generators[-1]["VG"]


def _limits(generator: Element) -> dict[str, list[float]]:
    for low, high in (("PMIN", "PMAX"), ("QMIN", "QMAX")):
        if generator[low] > generator[high]:
            generator.refuse(f"its {low} ({generator[low]:g}) must be at most its {high} ({generator[high]:g})")
    return {"p_mw": [generator["PMIN"], generator["PMAX"]], "q_mvar": [generator["QMIN"], generator["QMAX"]]}


def _refuse_tied_power_factor(generator: Element) -> None:
    if generator["PMIN"] < 0 == generator["PMAX"] and (generator["QMIN"] or generator["QMAX"]):
        generator.refuse(
            "it is a dispatchable load whose Q follows its P, which we cannot model; set its QMIN and QMAX to 0,"
            f" replace it with a flexible_load in a scenario, {WITHOUT_COSTS}"
        )
