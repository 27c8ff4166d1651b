"""Which of a case's elements are in service, and which buses feed them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from scenarios.errors import InputError
from scenarios.formats.matpower.case import Case, CaseRow
from scenarios.formats.matpower.columns import BUS_TYPES
from scenarios.formats.notes import note


@dataclass(frozen=True)
class InService:
    """The rows of a case that take part in its power flow."""

    buses: dict[str, CaseRow]
    branches: list[CaseRow]
    generators: list[CaseRow]
    slacks: dict[str, list[CaseRow]]  # by bus, its generators; the first is the substation


def note_rows(notes: list[str], rows: Iterable[CaseRow], text: str) -> None:
    note(notes, (row.id for row in rows), text)


def in_service(case: Case, notes: list[str]) -> InService:
    """Leave out, with a note, what is switched off, isolated, or cut off with nothing on it."""
    buses = {number: bus for number, bus in case.buses.items() if bus["BUS_TYPE"] != BUS_TYPES["NONE"]}
    isolated = (bus for number, bus in case.buses.items() if number not in buses)
    note_rows(notes, isolated, "isolated (type 4), so left out")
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
    loaded = [number for number, bus in buses.items() if bus["PD"] or bus["QD"]]
    live = _reached([*at_bus, *loaded], branches)
    dead = [bus for number, bus in buses.items() if number not in live]
    dead += [branch for branch in branches if branch.bus("F_BUS") not in live]
    note_rows(notes, dead, "cut off from every slack, load and generator, so left out")
    buses = {number: bus for number, bus in buses.items() if number in live}
    branches = [branch for branch in branches if branch.bus("F_BUS") in live]
    return InService(buses, branches, generators, slacks)


def _running(
    rows: list[CaseRow], status: str, ends: tuple[str, ...], buses: dict[str, CaseRow], notes: list[str]
) -> list[CaseRow]:
    """The generators or branches that are switched on, and whose buses are all among `buses`."""
    running = []
    switched_off = []
    stranded = []
    for row in rows:
        if row[status] <= 0:
            switched_off.append(row)
        elif all(row.bus(end) in buses for end in ends):
            running.append(row)
        else:
            stranded.append(row)
    note_rows(notes, switched_off, "out of service, so left out")
    note_rows(notes, stranded, "at an isolated bus, so left out")
    return running


def _slack_buses(origin: str, buses: dict[str, CaseRow], generating: set[str], notes: list[str]) -> list[str]:
    """As in MATPOWER, a reference bus needs a running generator, and failing that the first PV bus steps in."""
    references = [number for number, bus in buses.items() if bus["BUS_TYPE"] == BUS_TYPES["REF"]]
    idle = [buses[number] for number in references if number not in generating]
    note_rows(notes, idle, "a reference bus with no generator in service, so it is no slack")
    slacks = [number for number in references if number in generating]
    if slacks:
        return slacks
    for number, bus in buses.items():
        if bus["BUS_TYPE"] == BUS_TYPES["PV"] and number in generating:
            note_rows(notes, [bus], "the first PV bus, made the slack as there is no other")
            return [number]
    if idle:
        idle[0].refuse("a reference bus needs a generator in service to be the slack; add its row to mpc.gen")
    raise InputError(f"{origin}: there is no slack; it needs a bus of BUS_TYPE 3 with a generator in service")


def _reached(starts: list[str], branches: list[CaseRow]) -> set[str]:
    """The buses that the branches connect to any of `starts`."""
    neighbours = defaultdict(list)
    for branch in branches:
        first = branch.bus("F_BUS")
        second = branch.bus("T_BUS")
        neighbours[first].append(second)
        neighbours[second].append(first)
    reached = set(starts)
    waiting = list(starts)
    while waiting:
        new = set(neighbours[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return reached
