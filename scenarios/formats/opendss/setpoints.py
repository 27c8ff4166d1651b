"""setpoints.dss: after the master file and this one, a `Solve` in OpenDSS has our voltages."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from typing import cast

from grid.network import Grid
from grid.phases.feeder import PhaseGrid
from grid.phases.network import GROUND, Pair, PhaseBus
from grid.power_flow import Controls
from grid.steps import nearest_positions
from scenarios.formats.opendss import as_declared
from scenarios.formats.opendss.script.words import quoted
from scenarios.phases.buses import Site
from scenarios.schema.network import NetworkSpec
from scenarios.schema.opendss import OpenDssSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.wiring import Wiring


def setpoints_script(scenario: Scenario, grid: Grid, controls: Controls, load_factor: float, status: str) -> bytes:
    """For a network that came from OpenDSS. The `grid` has its loads multiplied by `load_factor` already."""
    network = scenario.network
    feeder = cast(PhaseGrid, grid)
    script = cast(OpenDssSpec, network.opendss)
    names = _NewNames()
    banks = _script_banks(network, nearest_positions(grid, controls))
    sections = {
        "One snapshot, with the controls off": _settings(network, script),
        "Sources": _sources(network, script, feeder, controls),
        "Taps": _taps(network, feeder, controls),
        "Capacitors and switches": _switches(script, banks),
        "Busbars that would be lost in rounding": _busbars(script),
        "Elements that no source reaches, or that others below stand in for": _disabled(script),
        "Loads": _loads(network, script, feeder, load_factor, names),
        "Fixed capacitors that the script does not have": _fixed_capacitors(network, feeder, names),
        "Devices": _devices(feeder, controls, banks, names),
        "Each load keeps its declared model at any voltage": as_declared.commands(_zip_shares(network, script), ()),
    }
    lines = [
        f"! The set-points that async-opf found for {_remark(scenario.name)}. Its status: {status}.",
        "! In OpenDSS: Redirect to the master file, Redirect to this one, and Solve.",
    ]
    for title, commands in sections.items():
        if written := list(commands):
            lines += ["", f"! {title}", *written]
    return "\n".join([*lines, ""]).encode(script.encoding, "replace")


def _word(name: str) -> str:
    """A name that OpenDSS takes as one value, whatever a user has made of it."""
    if re.fullmatch(r"[\w.+-]+", name):
        return name
    # Control characters would end the line, and a name with every kind of closing quote could not be quoted.
    return quoted(re.sub(r'[\x00-\x1f\x7f]|"(?=.*\})', "_", name))


def _remark(text: str) -> str:
    """A user's text for a comment, escaped so that it stays on its line."""
    return json.dumps(text)


def _settings(network: NetworkSpec, script: OpenDssSpec) -> Iterator[str]:
    yield "Set mode=snapshot controlmode=off loadmodel=powerflow loadmult=1 genmult=1 year=0"
    yield "Set maxiterations=2000 tolerance=1e-8"
    if script.sets_frequency_late:
        yield f"Edit Vsource.source frequency={network.frequency_hz:g} basefreq={network.frequency_hz:g}"
    if script.lacks_bases:
        yield "MakeBusList"
        yield from (f"SetkVBase bus={_word(bus.id)} kvll={bus.kv:.12g}" for bus in network.buses)


def _busbars(script: OpenDssSpec) -> Iterator[str]:
    for id, capacitances_nf in script.busbars.items():
        yield as_declared.busbar(_word(id), capacitances_nf)


def _disabled(script: OpenDssSpec) -> Iterator[str]:
    for id in script.replaced:
        yield f"Disable {_word(id)}"


def _sources(network: NetworkSpec, script: OpenDssSpec, grid: PhaseGrid, controls: Controls) -> Iterator[str]:
    slack_buses = [grid.buses[position].id for position in grid.supplies]
    vm_pu = dict(zip(slack_buses, controls.slack_vm.tolist(), strict=True))
    for slack in network.slack:
        for id, (share, angle_deg) in zip(script.sources.get(slack.bus, ()), slack.phasors, strict=False):
            yield f"Edit {_word(id)} pu={vm_pu[slack.bus] * share:.12g} angle={angle_deg:.12g}"


def _taps(network: NetworkSpec, grid: PhaseGrid, controls: Controls) -> Iterator[str]:
    free_taps = [tap.id for line in grid.lines for tap in line.taps]
    taps = dict(zip(free_taps, controls.ratios.tolist(), strict=True))
    taps.update(fixed for line in grid.lines for fixed in line.fixed_taps)
    for element in network.elements:
        for winding, terminal in enumerate(element.terminals, 1):
            if terminal.tap:
                ratio = taps.get(f"{element.id}.{winding}") or taps.get(element.id, terminal.tap)
                yield f"Edit {_word(element.id)} wdg={winding} tap={ratio:.12g}"


def _script_banks(network: NetworkSpec, positions: Mapping[str, int]) -> dict[str, tuple[bool, ...]]:
    """For each of the script's own capacitors that the run has switched, which of its steps are on."""
    return {
        bank.id: tuple(step < positions[bank.id] for step in range(bank.steps))
        for bank in network.capacitors
        if bank.id and bank.steps and bank.numbered
    }


def _switches(script: OpenDssSpec, banks: Mapping[str, tuple[bool, ...]]) -> Iterator[str]:
    """A bank with no step on has its first terminal open, as under a CapControl. Else its star point might float."""
    closed = script.closed | {id: ((any(steps),), *script.closed.get(id, ())[1:]) for id, steps in banks.items()}
    for id, terminals in closed.items():
        for terminal, phases in enumerate(terminals, 1):
            # To OpenDSS, conductor 0 is all of them.
            by_conductor = {0: phases[0]} if len(set(phases)) == 1 else dict(enumerate(phases, 1))
            for conductor, is_closed in by_conductor.items():
                command = "Close" if is_closed else "Open"
                yield f"{command} {_word(id)} {terminal} {conductor}"
    for id, steps in {**script.steps, **banks}.items():
        yield f"Edit {_word(id)} states=[{' '.join(str(int(step)) for step in steps)}]"


def _loads(
    network: NetworkSpec, script: OpenDssSpec, grid: PhaseGrid, load_factor: float, names: "_NewNames"
) -> Iterator[str]:
    """Edit the loads that the script has, and define the others: each term of them between its two conductors."""
    own = _script_loads(network, script)
    for origin, name in own.items():
        load = network.loads[origin]
        scale = network.load_scale * load_factor if load.scaled else 1
        kva = complex(load.p_mw, load.q_mvar) * 1e3 * scale
        yield f"Edit {_word(name)} {_power(kva)}"
    for bus in grid.buses:
        for term in bus.loads:
            if term.origin not in own:
                id = network.loads[term.origin].id or bus.id
                law = f"model=4 cvrwatts={term.exponent:g} cvrvars={term.exponent:g}"
                place = _between(bus, term.across, bus.kv / math.sqrt(3))
                yield f"New Load.{names.after(id)} {place} {_power(term.power * 1e3)} {law}  ! {_remark(id)}"
    for element in network.elements:
        if element.id.startswith("load."):  # a phase of a load that has lost its supply
            ohms = 1 / complex(element.g_s[0][0], element.b_s[0][0])
            end = element.terminals[0]
            buses = " ".join(f"bus{k}={_word(f'{end.bus}.{node}')}" for k, node in enumerate(end.nodes, 1))
            yield f"New Reactor.{names.after(element.id)} phases=1 {buses} z=[{ohms.real:.12g} {ohms.imag:.12g}]"


def _script_loads(network: NetworkSpec, script: OpenDssSpec) -> dict[int, str]:
    """The names of the loads that OpenDSS has already, by their positions."""
    replaced = set(script.replaced)
    return {
        origin: load.name
        for origin, load in enumerate(network.loads)
        if load.name == f"load.{load.id}" and load.name not in replaced
    }


def _zip_shares(network: NetworkSpec, script: OpenDssSpec) -> dict[str, tuple[float, ...]]:
    """The ZIP coefficients of the script's own loads that have any, by their names."""
    shares = {_word(name): network.loads[origin].zip for origin, name in _script_loads(network, script).items()}
    return {name: own for name, own in shares.items() if own}


def _fixed_capacitors(network: NetworkSpec, grid: PhaseGrid, names: "_NewNames") -> Iterator[str]:
    """A load of constant impedance for each part. The script's own fixed ones are among the `elements` instead."""
    buses = {bus.id: bus for bus in grid.buses}
    wiring = Wiring(network)
    for spec in network.capacitors:
        if spec.steps or not (spec.p_mw or spec.q_mvar):
            continue
        bus = buses[spec.bus]
        site = Site(bus.id, bus.kv, bus.nodes, bus.admittance)
        pairs, rated_squared = site.capacitor_parts(spec, wiring.neutral_at(bus.id, spec.neutral))
        kva = complex(spec.p_mw, -spec.q_mvar) * 1e3 / len(pairs) / rated_squared
        id = spec.id or bus.id
        for pair in site.positions_of(pairs):
            place = _between(bus, pair, bus.kv / math.sqrt(3))
            yield f"New Load.{names.after(id)} {place} {_power(kva)} model=2  ! {_remark(id)}"


def _devices(grid: PhaseGrid, controls: Controls, script_banks: Container[str], names: "_NewNames") -> Iterator[str]:
    """A generator or load of one phase for each pair of conductors, which share the device's power equally.

    A bank that the script does not have is a load of constant impedance.
    """
    sites = ((bus, *each) for bus in grid.buses for each in zip(bus.devices, bus.connections, strict=True))
    for (bus, device, pairs), mva in zip(sites, controls.setpoints.tolist(), strict=True):
        if device.id in script_banks:
            continue
        kva = mva * 1e3 / len(pairs)
        for pair in pairs:
            if device.steps:
                kind = "Load"
                keys = f"{_between(bus, pair, bus.kv / math.sqrt(3))} {_power(device.sign * kva)} model=2"
            else:
                first, second = pair
                across = bus.no_load[first] - (0 if second == GROUND else bus.no_load[second])
                kind = "Load" if device.sign > 0 else "Generator"
                keys = f"{_between(bus, pair, abs(across) * bus.kv / math.sqrt(3))} {_power(kva)} model=1"
            yield f"New {kind}.{names.after(device.id)} {keys}  ! {_remark(device.id)}"


def _between(bus: PhaseBus, pair: Pair, kv: float) -> str:
    first, second = (0 if position == GROUND else bus.nodes[position] for position in pair)
    return f"phases=1 bus1={_word(f'{bus.id}.{first}.{second}')} kV={kv:.12g}"


def _power(kva: complex) -> str:
    return f"kW={kva.real:.12g} kvar={kva.imag:.12g}"


class _NewNames:
    """Unique names for the objects that we define. OpenDSS ignores letter case, and gives a meaning to most signs."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._uses: dict[str, int] = defaultdict(int)

    def after(self, id: str) -> str:
        """A new name that is as like `id` as it can be."""
        stem = "opf_" + re.sub(r"[^a-z0-9_-]", "_", id.lower())
        name = stem
        while name in self._taken:
            self._uses[stem] += 1
            name = f"{stem}_{self._uses[stem] + 1}"
        self._taken.add(name)
        return name
