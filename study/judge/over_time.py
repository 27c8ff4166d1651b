"""Collecting what each element did over the periods of a plan, or the steps of a tracked run."""

import math
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from grid.device import Device
from grid.network import Grid
from grid.phases.feeder import PhaseGrid
from grid.phases.power_flow import PhasePoint, phase_flow_of
from grid.power_flow import OperatingPoint, Phasors, Reals
from grid.steps import stepped_controls
from scenarios.schema.network import NetworkSpec
from study.store.over_time import NAMES, TableOverTime

Read = Callable[[OperatingPoint], Reals]  # a row of a table


class Recorder:
    """Takes one moment after another, and makes the tables over time of them. Their columns are the user's ids."""

    def __init__(self, network: NetworkSpec, grid: Grid) -> None:
        buses = _bus_positions(network)
        self._buses = np.array(list(buses.values()), dtype=np.intp)
        if network.unbalanced:
            voltages = _node_positions(network, grid)
            lines, self._read_loadings = _loadings_by_conductor(network, grid)
        else:
            voltages = buses
            lines, self._read_loadings = _loadings_by_line(network, grid)
        self._voltages = np.array(list(voltages.values()), dtype=np.intp)
        ratios = _tap_positions(grid)
        self._ratios = np.array(list(ratios.values()), dtype=np.intp)
        self._columns = {
            "voltages": list(voltages),
            "loadings": lines,
            "prices": list(buses),
            "setpoints": setpoint_columns(grid.devices),
            "ratios": list(ratios),
            "positions": [control.id for control in stepped_controls(grid)],
        }
        self._times_s = array("d")
        self._numbers = {name: array("d") for name in NAMES}  # row after row

    @property
    def width(self) -> int:
        """The numbers that each moment adds."""
        return sum(map(len, self._columns.values()))

    def add(
        self,
        time_s: float,
        point: OperatingPoint | None,
        setpoints: Sequence[complex] | Phasors,
        prices: Phasors | None,
        soc: Sequence[float] = (),
        positions: Sequence[int] = (),
    ) -> None:
        """`point` is None where there is no power flow. `prices` are by bus, and `soc` is by store."""
        p_and_q = np.array(setpoints, dtype=complex).view(float)
        row = {"setpoints": np.concatenate([p_and_q, soc])}
        if point:
            row["voltages"] = point.vm[self._voltages]
            row["loadings"] = self._read_loadings(point)
            row["ratios"] = point.controls.ratios[self._ratios]
        if positions:
            row["positions"] = np.array(positions, dtype=float)
        if prices is not None:
            row["prices"] = prices.real[self._buses]
        self._times_s.append(time_s)
        for name, numbers in self._numbers.items():
            values = row[name] if name in row else np.full(len(self._columns[name]), math.nan)
            numbers.frombytes(values.tobytes())

    def tables(self) -> dict[str, TableOverTime]:
        times_s = np.array(self._times_s, dtype=float)
        tables = {}
        for name, columns in self._columns.items():
            values = np.array(self._numbers[name]).reshape(len(times_s), len(columns))
            tables[name] = TableOverTime(times_s, columns, values)
        return tables


def setpoint_columns(devices: Sequence[Device]) -> list[str]:
    powers = [f"{device.id}.{unit}" for device in devices for unit in ("p_mw", "q_mvar")]
    return powers + [f"{device.id}.soc" for device in devices if device.store]


def _bus_positions(network: NetworkSpec) -> dict[str, int]:
    """Buses that closed switches join share a position."""
    positions = {}
    for position, bus in enumerate(network.buses):
        positions[bus.id] = position
        positions.update((other.id, position) for other in bus.joined)
    return positions


def _node_positions(network: NetworkSpec, grid: Grid) -> dict[str, int]:
    """Of the voltages that limits hold for. The grid's buses beyond the user's are inside of elements."""
    watched = enumerate(grid.watched_voltages)
    return {str(voltage.node): position for position, voltage in watched if voltage.bus < len(network.buses)}


def _tap_positions(grid: Grid) -> dict[str, int]:
    """Of the ratios that can change, among those of the controls."""
    if isinstance(grid, PhaseGrid):
        return {tap.id: position for position, tap in enumerate(tap for line in grid.lines for tap in line.taps)}
    return {line.id: position for position, line in enumerate(grid.lines) if line.has_tap_changer}


def _loadings_by_line(network: NetworkSpec, grid: Grid) -> tuple[list[str], Read]:
    """Lines in parallel are one line of the grid, of whose loading each has a share."""
    columns = []
    for position, line in enumerate((*network.lines, *network.transformers)):
        columns.append((line.id, position, 1.0))
        columns += [(part.id, position, part.loading_share) for part in line.parts]
    positions = np.array([position for _, position, _ in columns], dtype=np.intp)
    shares = np.array([share for _, _, share in columns])
    return [name for name, _, _ in columns], lambda point: point.loadings(grid)[positions] * shares


def _loadings_by_conductor(network: NetworkSpec, grid: Grid) -> tuple[list[str], Read]:
    """An element has the loading of its most loaded conductor."""
    flow = phase_flow_of(grid)
    columns = {branch.id: column for column, branch in enumerate(network.branches)}
    wires = [index for index, wire in enumerate(flow.conductors) if wire.element in columns]
    owners = np.array([columns[flow.conductors[index].element] for index in wires], dtype=np.intp)

    def read(point: OperatingPoint) -> Reals:
        assert isinstance(point, PhasePoint)
        by_conductor = np.abs(point.conductor_currents) / flow.conductor_ratings
        loadings = np.zeros(len(columns))
        np.maximum.at(loadings, owners, by_conductor[wires])
        return loadings

    return list(columns), read


class Energies:
    """Each device's P, and what each PV held back, summed over time."""

    def __init__(self, grid: Grid) -> None:
        self._devices = grid.devices
        self._delivered = np.zeros(len(grid.devices))
        self._available = np.zeros(len(grid.devices))

    def add(self, devices: Sequence[Device], setpoints: Sequence[complex] | Phasors, hours: float) -> None:
        """`devices` have the limits of that time."""
        self._delivered += hours * np.asarray(setpoints, dtype=complex).real
        self._available += hours * np.array([device.p_range[1] if device.is_pv else 0.0 for device in devices])

    def by_device(self) -> dict[str, dict[str, float]]:
        """Under the names of their fields in the result."""
        energies = {}
        sums = zip(self._devices, self._delivered.tolist(), self._available.tolist(), strict=True)
        for device, delivered, available in sums:
            energies[device.id] = {"energy_mwh": delivered}
            if device.is_pv:
                energies[device.id]["curtailed_mwh"] = available - delivered
        return energies
