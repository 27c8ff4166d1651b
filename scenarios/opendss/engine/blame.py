"""The engine finds most bad values only when it solves. This finds the line that they came from."""

import math
import re

from dss_python_backend import lib

from scenarios.opendss.engine import api, elements, shunts
from scenarios.opendss.topology import intact_nodes
from scenarios.reading.errors import listing


def named_in(message: str, places: dict[str, str]) -> str | None:
    """The problem, if the engine's message is that an element has no impedance."""
    if (match := re.match(r'Matrix Inversion Error for (\w+) "(.+)"', message)) and (
        place := places.get(id := f"{match[1]}.{match[2]}".lower())
    ):
        return f"{place}: {id} has no impedance, or a singular matrix of them; give it a length, or use switch=yes"
    return None


def unsolvable(places: dict[str, str]) -> list[str]:
    """The problems that may have kept the circuit from being solved."""
    for item in api.enabled("load"):
        if item.integer("model") == shunts.ZIP and not item.turn("zipv"):
            return [f"{places[item.id]}: {item.id} has model=8, which needs zipv"]
    if lib.Solution_Get_SystemYChanged():  # so it could not build its matrix
        return []
    for item in api.enabled("vsource", *elements.PASSIVES, "load", *shunts.INJECTIONS):
        if not all(map(math.isfinite, api.numbers(lib.Alt_CE_Get_YPrim, item.handle))):
            cause = "look for a kV or kVA of 0, a pf beyond 1, or a decimal comma"
            return [f"{elements.element(item, places)['place']}: {item.id} has no finite admittance; {cause}"]
    passives = list(elements.passives(places))
    fed = {bus for bus, _ in intact_nodes(list(elements.sources(places)), passives)}
    if islands := [each for each in passives if fed.isdisjoint(end["bus"] for end in each["terminals"])]:
        names = listing(each["id"] for each in islands)
        return [f"{islands[0]['place']}: no source reaches {names}, which OpenDSS may not cope with; disable these"]
    return []
