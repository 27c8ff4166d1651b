"""Which of a case's elements are in service, and which buses feed them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from scenarios.errors import InputError
from scenarios.formats.matpower.case import Case, Element
from scenarios.formats.matpower.columns import BUS_TYPES
from scenarios.formats.notes import note


@dataclass(frozen=True)
class InService:
    buses: dict[str, Element]
    branches: list[Element]
    generators: list[Element]
    slacks: dict[str, list[Element]]  # by bus, its generators; the first is the substation


def note_rows(notes: list[str], elements: Iterable[Element], text: str) -> None:
    note(notes, (element.id for element in elements), text)


def in_service(case: Case, notes: list[str]) -> InService:
    buses = {number: bus for number, bus in case.buses.items() if bus["BUS_TYPE"] != BUS_TYPES["NONE"]}
    note_rows(
        notes, (bus for number, bus in case.buses.items() if number not in buses), "isolated (type 4), so left out"
    )
    for branch in case.branches:
        if branch["BR_STATUS"] not in (0, 1):
            branch.refuse(f"BR_STATUS must be 1 (in service) or 0 (open), not {branch['BR_STATUS']:g}")
    generators = _running(case.generators, "GEN_STATUS", ("GEN_BUS",), buses, notes)
    branches = _running(case.branches, "BR_STATUS", ("F_BUS", "T_BUS"), buses, notes)
    at_bus = defaultdict(list)
    for generator in generators:
        at_bus[generator.bus("GEN_BUS")].append(generator)
    slacks = {number: at_bus[number] for number in _slack_buses(case.origin, buses, set(at_bus), notes)}

    # What is cut off but has a load or a generator stays, to be refused as an island unless the scenario feeds it.
    live = _reached([*at_bus, *(number for number, bus in buses.items() if bus["PD"] or bus["QD"])], branches)
    dead = [bus for number, bus in buses.items() if number not in live]
    dead += [branch for branch in branches if branch.bus("F_BUS") not in live]
    note_rows(notes, dead, "cut off from every slack, load and generator, so left out")
    buses = {number: bus for number, bus in buses.items() if number in live}
    return InService(buses, [branch for branch in branches if branch.bus("F_BUS") in live], generators, slacks)


def _running(
    elements: list[Element], status: str, ends: tuple[str, ...], buses: dict[str, Element], notes: list[str]
) -> list[Element]:
    running, stranded = list[Element](), list[Element]()
    for element in elements:
        if element[status] > 0:
            (running if all(element.bus(end) in buses for end in ends) else stranded).append(element)
    note_rows(notes, (element for element in elements if element[status] <= 0), "out of service, so left out")
    note_rows(notes, stranded, "at an isolated bus, so left out")
    return running


def _slack_buses(origin: str, buses: dict[str, Element], generating: set[str], notes: list[str]) -> list[str]:
    """As in MATPOWER, a reference bus needs a running generator, and failing that the first PV bus steps in."""
    references = [number for number, bus in buses.items() if bus["BUS_TYPE"] == BUS_TYPES["REF"]]
    idle = [buses[number] for number in references if number not in generating]
    note_rows(notes, idle, "a reference bus with no generator in service, so it is no slack")
    if slacks := [number for number in references if number in generating]:
        return slacks
    for number, bus in buses.items():
        if bus["BUS_TYPE"] == BUS_TYPES["PV"] and number in generating:
            note_rows(notes, [bus], "the first PV bus, made the slack as there is no other")
            return [number]
    if idle:
        idle[0].refuse("a reference bus needs a generator in service to be the slack; add its row to mpc.gen")
    raise InputError(f"{origin}: there is no slack; it needs a bus of BUS_TYPE 3 with a generator in service")


def _reached(starts: list[str], branches: list[Element]) -> set[str]:
    neighbours = defaultdict(list)
    for branch in branches:
        first, second = branch.bus("F_BUS"), branch.bus("T_BUS")
        neighbours[first].append(second)
        neighbours[second].append(first)
    reached, waiting = set(starts), list(starts)
    while waiting:
        new = set(neighbours[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return reached
