"""From a script to its solved `Circuit`."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from dss_python_backend import lib

from scenarios.errors import InputError
from scenarios.formats.opendss import as_declared
from scenarios.formats.opendss.circuit import Circuit
from scenarios.formats.opendss.engine import api, blame, controls, elements, remedies, shunts, solving
from scenarios.formats.opendss.engine.buses import buses, complete_bases, doubtful_bases, rated_bases, update_volts
from scenarios.formats.opendss.engine.defining import Definition, last_circuit
from scenarios.formats.opendss.engine.star_points import make_deltas
from scenarios.formats.opendss.script.coordinates import coordinates
from scenarios.formats.opendss.script.files import Copies
from scenarios.formats.opendss.script.statements import Script
from scenarios.formats.opendss.script.words import quoted
from scenarios.formats.opendss.topology import intact_nodes
from scenarios.formats.opendss.unmodelled import CAVEATS

_DEFAULT_HZ = 60


def read(
    path: Path, opened: Sequence[str], scratch: Path, on_read: Callable[[Path], None], on_place: Callable[[str], None]
) -> Circuit:
    """Define the circuit and solve it. `on_read` is told each file before it is read, and `on_place` each line."""
    api.start(str(scratch))
    script = Script(api.commands(), api.options(), on_read)
    statements, is_late = last_circuit(list(script.statements(path)), script.notes)
    definition = Definition(Copies(scratch, on_read), script.notes, on_place)
    for statement in statements:
        definition.run(statement)
    if not lib.DSS_Get_NumCircuits():
        raise InputError(f"{path}: the script leaves no circuit; name the master file, which has New Circuit")
    on_place(str(path))
    _require_supported(definition.places)
    caveats = list(_caveats())
    try:
        remedies.disable_observers()
        remedies.open_branches(opened)
        circuit = _solved(definition, script.notes)
    except solving.UnsettledError as error:
        causes = blame.hunting_controls(definition.places)
        raise InputError(*causes, f"{path}: OpenDSS cannot solve the circuit: {error}") from None
    except api.EngineError as error:
        causes = blame.named_in(str(error), definition.places) or blame.unsolvable(definition.places)
        raise InputError(*causes, f"{path}: OpenDSS cannot solve the circuit: {error}") from None
    if causes := blame.idle_controls(definition.places):
        raise InputError(*causes)
    circuit["sets_frequency_late"] = is_late
    circuit["encoding"] = script.encoding
    circuit["caveats"] = caveats
    for name, point in coordinates(statements, script.notes, on_read).items():
        if name in circuit["buses"]:
            circuit["buses"][name]["xy"] = point
    return circuit


def _require_supported(places: dict[str, str]) -> None:
    for item in api.enabled(*elements.UNSUPPORTED):
        raise InputError(f"{places[item.id]}: {item.id}: a {item.kind} cannot be modelled; disable it")
    for item in api.enabled("vsource"):
        own = item.number("frequency")
        hz = lib.Solution_Get_Frequency()
        if not math.isclose(own, hz):
            remedy = f"put Set DefaultBaseFrequency={hz if own == _DEFAULT_HZ else own:g} before New Circuit"
            cause = f"runs at {own:g} Hz, but the circuit at {hz:g} Hz; {remedy}"
            raise InputError(f"{places[item.id]}: {item.id} {cause}")


def _caveats() -> Iterator[tuple[int, list[str], list[str]]]:
    """For each caveat that applies: its position, those of its properties that are set, and the ids concerned."""
    for position, caveat in enumerate(CAVEATS):
        kinds = caveat.kinds.split()
        items = api.objects("loadshape") if kinds == ["loadshape"] else api.enabled(*kinds)
        names = caveat.properties.split()
        changed = {item.id: list(filter(item.changes, names)) for item in items}
        ids = [id for id, own in changed.items() if own or not names]
        if ids:
            used = [name for name in names if any(name in own for own in changed.values())]
            yield position, used, ids


def _settle(definition: Definition) -> list[str]:
    """What no source reaches can make the engine's matrix singular. Returns the ids of what was disabled for that."""
    try:
        solving.settle(definition.has_controls_on)
    except api.EngineError as error:
        if isinstance(error, solving.UnsettledError) or lib.Solution_Get_SystemYChanged():
            raise
        has_spares = remedies.open_spare_phases(definition.places)
        strays = remedies.disable_strays(definition.places)
        if not strays and not has_spares:
            raise
        lib.YMatrix_Set_SolutionInitialized(False)  # or it would start from the voltages that failed
        solving.settle(definition.has_controls_on)
        return strays
    return []


def _solved(definition: Definition, notes: list[str]) -> Circuit:
    """Solve in three steps: let the controls settle, freeze them, and then hold each load to its declared model."""
    places = definition.places
    busbars = remedies.widen_busbars()
    strays = _settle(definition)
    sources = list(elements.sources(places))
    passives = list(elements.passives(places))
    if made_deltas := make_deltas([*sources, *passives], places):
        solving.settle(with_controls=False)
    settled = buses()
    rated = rated_bases(sources, passives)
    notes += doubtful_bases(settled, rated)
    bases_are_ours = complete_bases(settled, rated, notes)
    bases_v = [bus["kv"] * 1e3 / math.sqrt(3) for bus in settled.values() for _ in bus["nodes"]]
    solving.solve_frozen(bases_v)
    update_volts(settled)
    around = shunts.Surroundings(places, settled, intact_nodes(sources, passives))
    loads = list(shunts.loads(around))
    commands = as_declared.commands(
        {quoted(load["id"]): load["zip"] for load in loads if load["zip"]},
        (quoted(load["id"]) for load in loads if any(load["dead"])),
    )
    notes += solving.solve_as_declared(bases_v, commands)
    update_volts(settled)
    injections = list(shunts.injections(around))
    elements.read_whole_banks(passives)
    return {
        "place": places["vsource.source"],
        "frequency_hz": lib.Solution_Get_Frequency(),
        "buses": settled,
        "bases_are_ours": bases_are_ours,
        "sets_frequency_late": False,
        "encoding": "utf-8",
        "sources": sources,
        "passives": passives,
        "reg_controls": list(controls.reg_controls(places)),
        "cap_controls": list(controls.cap_controls(places)),
        "loads": loads,
        "injections": injections,
        "made_deltas": made_deltas,
        "strays": strays,
        "busbars": busbars,
        "caveats": [],
        "shapes": shunts.shapes((shunt["shape"] for shunt in (*loads, *injections)), definition.tables),
        "notes": notes,
    }
