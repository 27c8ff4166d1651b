"""The whole grid, built outwards from each source, so that each bus knows its voltages at no load."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from grid.device import Range
from grid.network import Bus
from grid.phases.feeder import PhaseGrid
from grid.phases.network import PhaseBus, PhaseLine, PhaseLoad, Source
from grid.phases.power_flow import PhaseFlow
from scenarios.errors import InputError, listing
from scenarios.phases.buses import Site
from scenarios.phases.elements import Element, by_conductor, given_element, line_element
from scenarios.phases.lines import End, ideal_line, phase_line
from scenarios.phases.transformers import transformer_element
from scenarios.phases.two_port import TwoPort, two_port
from scenarios.phases.zones import Zone
from scenarios.schema.conductors import NEUTRAL, ElementSpec
from scenarios.schema.network import AnyBranch, LineSpec, SlackSpec
from scenarios.schema.scenario import LineLimit, Scenario
from scenarios.schema.wiring import Joint, Wiring

STRAY_PU = 1e-9  # the admittance that gives a voltage to a dead conductor that has no capacitance


def phase_grid(scenario: Scenario, buses: Sequence[Bus], bands: Sequence[Range], impedance_scale: float) -> PhaseGrid:
    """`buses` are the balanced ones, which have the devices and the substations."""
    feeder = _Feeder(scenario, impedance_scale)
    every_bus = *feeder.buses(buses, bands), *feeder.insides
    ungrounded = feeder.ungrounded(every_bus)
    return PhaseGrid(every_bus, tuple(feeder.lines), scenario.objective.loss_cost, ungrounded, physics=PhaseFlow)


class _Feeder:
    """An unbalanced network while it is being built: first its shunts and sources, then each line, then its zones.

    A line has one far bus. So where branches lead to several at once, as a transformer of three windings does, their
    line ends at a bus of its own, an *inside*, from which ideal lines go on to each of them.
    """

    def __init__(self, scenario: Scenario, impedance_scale: float) -> None:
        self._scenario = scenario
        self._network = scenario.network
        self._impedance_scale = impedance_scale
        self._wiring = Wiring(scenario.network)
        self._kv = {bus.id: bus.kv for bus in scenario.network.buses}
        self._sites = self._sites_with_shunts()
        self._unfed: dict[str, list[int]] = {}  # by bus: the positions of the nodes that its line does not feed
        self._sources = {slack.bus: self._source(slack) for slack in self._network.slack}
        self._limits: dict[str, list[LineLimit]] = defaultdict(list)
        for limit in scenario.limits.lines:
            self._limits[limit.from_bus].append(limit)
        self.lines: list[PhaseLine] = []
        self.insides: list[PhaseBus] = []
        self._inside_zones: dict[str, list[Zone]] = {}  # for each node
        for joint in self._wiring.joints:
            self._extend(joint)
        self._finish_zones()
        self._hold_dead_nodes()

    def buses(self, balanced: Sequence[Bus], bands: Sequence[Range]) -> Iterator[PhaseBus]:
        """The scenario's own buses. All that does not depend on conductors is taken from the balanced ones."""
        loads: dict[str, list[PhaseLoad]] = defaultdict(list)
        for origin, load in enumerate(self._network.loads):
            loads[load.bus] += self._sites[load.bus].loads(load, origin, self._network.load_scale)
        connections = {spec.id: self._sites[spec.bus].pairs(spec, "device") for spec in self._scenario.devices}
        banks = {}  # each is rated anew, by the voltage across its own parts
        for spec in self._network.capacitors:
            if spec.steps:
                bank, pairs = self._sites[spec.bus].bank(spec, self._wiring.neutral_at(spec.bus, spec.neutral))
                banks[bank.id] = bank
                connections[bank.id] = pairs
        inherited = [field.name for field in fields(Bus) if field.name not in ("load", "shunt", "devices")]
        for bus, band in zip(balanced, bands, strict=True):
            site = self._sites[bus.id]
            yield PhaseBus(
                **{name: getattr(bus, name) for name in inherited},
                load=sum((load.rated_power for load in loads[bus.id] if load.is_scaled), 0j),
                shunt=complex(np.vdot(site.no_load, site.admittance @ site.no_load)),
                devices=tuple(banks.get(device.id, device) for device in bus.devices),
                nodes=site.nodes,
                band=band,
                limited=site.zone.limited(site.phases, site.neutral),
                admittance=site.admittance,
                loads=tuple(loads[bus.id]),
                connections=tuple(connections[device.id] for device in bus.devices),
                source=self._sources.get(bus.id),
                no_load=tuple(site.no_load.tolist()),
                phases=tuple(site.phases),
            )

    def ungrounded(self, buses: Sequence[PhaseBus]) -> tuple[tuple[tuple[int, int], ...], ...]:
        """The nodes of each zone that floats, each as the positions of its bus and of itself there."""
        nodes = defaultdict(list)
        for k, bus in enumerate(buses):
            zones = self._inside_zones.get(bus.id) or [self._sites[bus.id].zone] * len(bus.nodes)
            for position, zone in enumerate(zones):
                if zone.floats:
                    nodes[zone].append((k, position))
        return tuple(map(tuple, nodes.values()))

    def _sites_with_shunts(self) -> dict[str, Site]:
        network = self._network
        sites = {}
        held = {slack.bus: slack.nodes for slack in network.slack}
        for bus in network.buses:
            first = held.get(bus.id, ())  # a source's nodes come first, in its own order
            nodes = (*first, *sorted(self._wiring.nodes[bus.id].difference(first)))
            admittance = np.zeros((len(nodes), len(nodes)), dtype=complex)
            if bus.grounding_ohm:
                neutral = nodes.index(NEUTRAL)
                admittance[neutral, neutral] = bus.kv**2 / 3 / bus.grounding_ohm
            sites[bus.id] = Site(bus.id, bus.kv, nodes, admittance)
        for element in network.elements:
            if len(element.buses) == 1:
                sites[element.from_bus].add_shunt(given_element(element, self._kv))
        for capacitor in network.capacitors:
            if not capacitor.steps:
                sites[capacitor.bus].add_capacitor(capacitor, self._wiring.neutral_at(capacitor.bus, capacitor.neutral))
        return sites

    def _source(self, slack: SlackSpec) -> Source:
        """It also energises its bus, and starts the first zone there."""
        site = self._sites[slack.bus]
        size = len(slack.nodes)
        shares, angles_deg = np.array(slack.phasors).T
        emf = (slack.kv or site.kv) / site.kv * shares * np.exp(1j * np.radians(angles_deg))
        ohms = by_conductor(slack.r_ohm, slack.r0_ohm, size) + 1j * by_conductor(slack.x_ohm, slack.x0_ohm, size)
        self._unfed[site.id] = list(range(size, len(site.nodes)))
        site.energise(np.pad(emf, (0, len(site.nodes) - size)), self._unfed[site.id])
        site.zone = Zone.starting_at(site.no_load, floats=False, impedance=0)
        return Source(emf, np.asarray(ohms * 3 / site.kv**2, dtype=complex))

    def _element(self, spec: AnyBranch) -> Element:
        if isinstance(spec, ElementSpec):
            return given_element(spec, self._kv, self._impedance_scale)
        if isinstance(spec, LineSpec):
            return line_element(spec, self._kv[spec.from_bus], self._network.frequency_hz, self._impedance_scale)
        return transformer_element(spec, self._kv, self._wiring)

    def _extend(self, joint: Joint) -> None:
        """Add the line of a joint whose near bus is energised, and energise the buses beyond it."""
        site = self._sites[joint.near]
        onward = [self._sites[bus] for bus in joint.far_buses]
        elements = [self._element(branch) for branch in joint.branches]
        near = _end(site)
        far_nodes = [(other.id, node) for other in onward for node in other.nodes]
        try:
            port = two_port(elements, near.nodes, far_nodes)
        except np.linalg.LinAlgError:
            names = listing(element.id for element in elements)
            raise InputError(f"{names}: paths of no impedance side by side leave their currents open") from None
        name = elements[0].id
        n = len(near.nodes)
        inside = onward[0].id if len(onward) == 1 else _unused(f"{name}/inside", self._sites)
        far = End(inside, far_nodes, port.far_voltage[:, :n] @ near.no_load)
        line = phase_line(elements, port, (near, far), self._limits_within(joint), self._kv)
        self.lines.append(line)

        fed = {lead.node for element in elements for lead in element.leads}
        own = slice(0, 0)  # each onward bus's nodes, among all the far ones
        for other in onward:
            own = slice(own.stop, own.stop + len(other.nodes))
            self._unfed[other.id] = [k for k, node in enumerate(far_nodes[own]) if node not in fed]
            other.energise(far.no_load[own], self._unfed[other.id])
            other.zone = _zone_beyond(site, other, port, own, line.z)
        site.zone.ground += port.near_current[:, :n].sum()
        if len(onward) > 1:
            self.insides.append(_inside(far, onward[0].kv))
            self._inside_zones[inside] = [self._sites[bus].zone for bus, _ in far_nodes]
            self.lines += (ideal_line(f"{name}/{other.id}", far, _end(other)) for other in onward)

    def _limits_within(self, joint: Joint) -> list[LineLimit]:
        buses = [joint.near, *joint.far_buses]
        return [limit for bus in buses for limit in self._limits[bus] if limit.to_bus in buses]

    def _finish_zones(self) -> None:
        """Tell each zone what grounds it, whether it is used, and which nodes its loads return through."""
        for site in self._sites.values():
            site.zone.ground += site.admittance.sum()
            site.zone.neutrals.add(self._wiring.neutral_at(site.id))
        for user in (*self._network.loads, *self._scenario.devices):
            self._sites[user.bus].zone.is_used = True
        for load in self._network.loads:
            site = self._sites[load.bus]
            if load.neutral and site.nodes.index(load.neutral) not in site.phases:
                site.zone.neutrals.add(load.neutral)

    def _hold_dead_nodes(self) -> None:
        """A node that nothing feeds and nothing ties to ground would have no voltage of its own."""
        held = {(line.from_bus, k) for line in self.lines if self._unfed.get(line.from_bus) for k in _shunted(line)}
        for bus, unfed in self._unfed.items():
            for k in unfed:
                if (bus, k) not in held and not self._sites[bus].admittance[k, k]:
                    self._sites[bus].admittance[k, k] = STRAY_PU


def _shunted(line: PhaseLine) -> list[int]:
    """The positions of the near nodes from which it draws a current of its own."""
    return list(np.flatnonzero(np.abs(line.near_current.diagonal()) > 1e-12))


def _end(site: Site) -> End:
    return End(site.id, [(site.id, node) for node in site.nodes], site.no_load)


def _zone_beyond(near: Site, far: Site, port: TwoPort, own: slice, impedance: complex) -> Zone:
    """The same zone, if raising all the near nodes together raises the far phases by as much."""
    rise = port.far_voltage[own, : len(near.nodes)].sum(axis=1).tolist()
    if near.kv == far.kv and all(abs(rise[k] - 1) < 0.25 for k in far.phases):
        return near.zone
    # If the far side floats, s is the current in its pins, which then moves all its phases by about as much.
    moved = port.far_voltage[own, len(near.nodes) :] @ port.pins.sum(axis=1)
    floats = bool(far.phases) and bool(np.abs(moved[far.phases] + 1).max() < 0.25)
    return Zone.starting_at(far.no_load, floats, impedance)


def _inside(end: End, kv: float) -> PhaseBus:
    """A bus with nothing at it, and no limits."""
    size = len(end.nodes)
    return PhaseBus(
        end.bus,
        kv,
        (0.0, 2.0),
        nodes=tuple(range(1, size + 1)),
        band=(0.0, 2.0),
        limited=(),
        admittance=np.zeros((size, size), dtype=complex),
        no_load=tuple(end.no_load.tolist()),
    )


def _unused(name: str, taken: dict[str, Site]) -> str:
    while name in taken:
        name += "+"
    return name
