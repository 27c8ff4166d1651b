"""The engine finds most bad values only when it solves. This finds the line that they came from."""

import math
import re
from collections import defaultdict
from itertools import combinations

from dss_python_backend import lib

from scenarios.formats.opendss.engine import api, elements, shunts
from scenarios.formats.opendss.topology import is_open, reached_buses

_CARRIERS = ("vsource", *elements.PASSIVES, "load", *shunts.INJECTIONS)
_INVERTER_CONTROLS = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher")
_CONTROLS = ("regcontrol", "capcontrol", "swtcontrol", "relay", "recloser", "fuse", *_INVERTER_CONTROLS)
_ROUNDS_WATCHED = 12


def named_in(message: str, places: dict[str, str]) -> list[str]:
    """The problem, at the line of the object that the engine's message names."""
    if match := re.match(r'Matrix Inversion Error for (\w+) "(.+)"', message):
        id = f"{match[1]}.{match[2]}".lower()
        if place := places.get(id):
            cause = "has no impedance, or a singular matrix of them; give it a length, or use switch=yes"
            return [f"{place}: {id} {cause}"]
    named = message.partition(":")[0].lower()
    if place := places.get(named):
        return [f"{place}: {message[:400]}"]
    return []


def idle_controls(places: dict[str, str]) -> list[str]:
    """Controls on a bus that has nothing else. The engine's matrix is then singular, yet it reports convergence."""
    controls = api.enabled(*_CONTROLS)
    if not controls:
        return []
    in_use = {bus for item in api.enabled(*_CARRIERS) for bus in _buses(item)}
    unused = set(map(str.lower, api.texts(lib.Circuit_Get_AllBusNames))) - in_use
    cause = "has no enabled element to act on, and OpenDSS cannot solve the circuit with it; disable it"
    return [f"{places[each.id]}: {each.id} {cause}" for each in controls if unused.intersection(_buses(each))]


def _buses(item: api.Object) -> list[str]:
    return [name.partition(".")[0].strip().lower() for name in api.texts(lib.Alt_CE_Get_BusNames, item.handle)]


def unsolvable(places: dict[str, str]) -> list[str]:
    """The problems that may have kept the circuit from being solved."""
    for item in api.enabled("load"):
        if item.integer("model") == shunts.ZIP and not item.turn("zipv"):
            return [f"{places[item.id]}: {item.id} has model=8, which needs zipv"]
    if lib.Solution_Get_SystemYChanged():  # so it could not build its matrix
        return []
    for item in api.enabled(*_CARRIERS):
        if not all(map(math.isfinite, api.numbers(lib.Alt_CE_Get_YPrim, item.handle))):
            cause = "look for a kV or kVA of 0, a pf beyond 1, or a decimal comma"
            return [f"{elements.element(item, places)['place']}: {item.id} has no finite admittance; {cause}"]
    return _joined_sources(places) or idle_controls(places)


def _joined_sources(places: dict[str, str]) -> list[str]:
    sources = list(elements.sources(places))
    joined = [[end["bus"] for end in each["terminals"] if not is_open(end)] for each in elements.passives(places)]
    for first, second in combinations(sources, 2):
        bus = second["terminals"][0]["bus"]
        if bus != first["terminals"][0]["bus"] and bus in reached_buses([first], joined):
            cause = f"two sources feed one feeder, {first['id']} and {second['id']}"
            return [f"{second['place']}: {cause}; disable one, or name a branch between them in network.open"]
    return []


def hunting_controls(places: dict[str, str]) -> list[str]:
    """After the controls have failed to settle: those that go on moving over some more rounds."""
    watched = {"regcontrol": "taps", "capcontrol": "states"}
    pairs = [(control, item) for control, item in elements.controlled() if control.kind in watched]
    states: dict[str, set[str]] = defaultdict(set)
    api.run("set controlmode=static")  # any command lifts the abort that the failure has left
    for _ in range(_ROUNDS_WATCHED):
        lib.Solution_SolveNoControl()
        lib.Solution_Sample_DoControlActions()
        for control, item in pairs:
            states[control.id].add(item.written(watched[control.kind]))
    cause = "hunts: it moves back and forth, and never settles; widen its band, or disable it"
    hunting = [id for id, seen in states.items() if len(seen) > 1]
    if hunting:
        return [f"{places[id]}: {id} {cause}" for id in hunting]
    cause = "may be the control that hunts; lower its deltaQ_factor or deltaP_factor, widen its band, or disable it"
    return [f"{places[control.id]}: {control.id} {cause}" for control in api.enabled(*_INVERTER_CONTROLS)]
