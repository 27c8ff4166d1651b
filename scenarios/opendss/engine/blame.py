"""The engine finds most bad values only when it solves. This finds the line that they came from."""

import math
import re

from dss_python_backend import lib

from scenarios.opendss.engine import api, elements, shunts
from scenarios.opendss.topology import intact_nodes
from scenarios.reading.errors import listing

_CARRIERS = ("vsource", *elements.PASSIVES, "load", *shunts.INJECTIONS)
_CONTROLS = (
    "regcontrol capcontrol invcontrol expcontrol swtcontrol storagecontroller gendispatcher relay recloser fuse "
    "monitor energymeter sensor"
)


def named_in(message: str, places: dict[str, str]) -> list[str]:
    """The problem, at the line of the object that the engine's message names."""
    if (match := re.match(r'Matrix Inversion Error for (\w+) "(.+)"', message)) and (
        place := places.get(id := f"{match[1]}.{match[2]}".lower())
    ):
        return [f"{place}: {id} has no impedance, or a singular matrix of them; give it a length, or use switch=yes"]
    return [f"{place}: {message[:400]}"] if (place := places.get(message.partition(":")[0].lower())) else []


def idle_controls(places: dict[str, str]) -> list[str]:
    """Those on a bus that has nothing else. The engine's matrix is then singular, yet it reports convergence."""
    if not (controls := api.enabled(*_CONTROLS.split())):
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
    passives = list(elements.passives(places))
    fed = {bus for bus, _ in intact_nodes(list(elements.sources(places)), passives)}
    if islands := [each for each in passives if fed.isdisjoint(end["bus"] for end in each["terminals"])]:
        names = listing(each["id"] for each in islands)
        return [f"{islands[0]['place']}: no source reaches {names}, which OpenDSS may not cope with; disable these"]
    return idle_controls(places)
