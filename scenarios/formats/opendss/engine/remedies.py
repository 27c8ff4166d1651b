"""Changes to a defined circuit before it is solved: what the scenario opens, and what the engine cannot cope with."""

from collections.abc import Sequence
from itertools import product

from dss_python_backend import lib

from scenarios.formats.opendss import as_declared
from scenarios.formats.opendss.engine import api, elements, shunts
from scenarios.formats.opendss.script.allowed import OBSERVERS
from scenarios.formats.opendss.script.words import quoted
from scenarios.formats.opendss.topology import PHASES, intact_nodes, is_open, reached_buses
from scenarios.formats.opening import require_branches

_WHOLE_MATRIX = 2


def disable_observers() -> None:
    """They change no voltage, but one whose element is missing or disabled keeps the engine from solving."""
    for item in api.enabled(*OBSERVERS):
        api.run(f"disable {quoted(item.id)}")


def open_branches(opened: Sequence[str]) -> None:
    """At every end, and without the controls that could close them again or would wait for their voltage."""
    if not opened:
        return
    branches = {item.id: item for kind in elements.PASSIVES for item in api.objects(kind)}
    require_branches(opened, branches)
    for id in opened:
        for terminal in range(lib.Alt_CE_Get_NumTerminals(branches[id].handle)):
            api.run(f"open {quoted(id)} {terminal + 1} 0")
    _disable([control.id for control, item in elements.controlled() if item.id in opened])


def widen_busbars() -> dict[str, list[float]]:
    """Give the least resistance to lines and reactors that have less, since the engine loses them in rounding.

    Returns each one's whole matrix of capacitances in nF, by its id.
    """
    lib.Solution_BuildYMatrix(_WHOLE_MATRIX, True)
    api.check()
    busbars = {}
    for item in api.enabled("line", "reactor"):
        siemens = api.numbers(lib.Alt_CE_Get_YPrim, item.handle)
        phases = lib.Alt_CE_Get_NumPhases(item.handle)
        size = 2 * phases  # of its matrix, whose entries take two numbers each
        starts = [2 * k * (size + 1) for k in range(phases)]
        diagonal = [complex(*siemens[start : start + 2]) for start in starts]
        if all(abs(y) * as_declared.LEAST_OHM > 1.01 for y in diagonal):
            is_line = item.kind == "line"
            busbars[item.id] = [nf * item.number("length") for nf in item.numbers("cmatrix")] if is_line else []
    for id, capacitances in busbars.items():
        api.run(as_declared.busbar(quoted(id), capacitances))
    return busbars


def open_spare_phases(places: dict[str, str]) -> bool:
    """Open the phases that nothing feeds, of lines whose other phases are fed. Returns whether there were any."""
    passives = list(elements.passives(places))
    intact = intact_nodes(list(elements.sources(places)), passives)
    spares = []
    for line in (each for each in passives if each["id"].startswith("line.")):
        ends = line["terminals"]
        is_fed = [any((end["bus"], end["nodes"][k]) in intact for end in ends) for k in range(line["phases"])]
        if any(is_fed):
            spares += [(line["id"], k) for k, node in enumerate(ends[0]["nodes"]) if node in PHASES and not is_fed[k]]
    for (id, conductor), terminal in product(spares, (1, 2)):
        api.run(f"open {quoted(id)} {terminal} {conductor + 1}")
    return bool(spares)


def disable_strays(places: dict[str, str]) -> list[str]:
    """Disable what no source reaches, and its controls. Returns their ids."""
    sources = list(elements.sources(places))
    passives = list(elements.passives(places))
    joined = [[end["bus"] for end in passive["terminals"] if not is_open(end)] for passive in passives]
    reached = reached_buses(sources, joined)
    strays = [each["id"] for each in passives if reached.isdisjoint(end["bus"] for end in each["terminals"])]
    ends = (end for each in (*sources, *passives) for end in each["terminals"] if end["bus"] in reached)
    wired = {(end["bus"], node) for end in ends for node in end["nodes"] if node}
    for item in api.enabled("load", *shunts.INJECTIONS):
        end = elements.element(item, places)["terminals"][0]
        if wired.isdisjoint((end["bus"], node) for node in end["nodes"]):
            strays.append(item.id)
    strays += [control.id for control, item in elements.controlled() if item.id in strays]
    _disable(strays)
    return strays


def _disable(ids: list[str]) -> None:
    for id in ids:
        api.run(f"disable {quoted(id)}")
