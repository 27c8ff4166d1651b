"""An agent learns of the real grid through its own meters, and in no other way."""

import gc
import statistics
from types import FunctionType, ModuleType

import pytest

import study
from agents import BusState, LinePolicy, LineState, LocalPolicy, Policy
from agents.registry import BUILT_IN
from grid.network import Bus, Grid, Line
from grid.power_flow import OperatingPoint
from scenarios.errors import InputError
from study.setups import tracking_setup
from study.tracking.loop import Loop
from study.tracking.meters import Meters
from study.tracking.plant import Moment, Plant
from tests.answers import case
from tests.timelines import far_voltage, two_buses

SHORT = {"timeline__for_s": 8, "timeline__warm_up_s": 0, "reference": "none", "plant__impedance_scale": 1.3}


def readings_of(scenario):
    """By agent, with each PV at 2 - j1, or as near as it can be."""
    readings = {}

    def note(agent, measurement):
        readings.setdefault(agent.view.address, []).append(measurement)

    class ReadingBus(LocalPolicy):
        on_measurement = note

        def state(self):
            return BusState(vm_pu=1, setpoints=[2 - 1j] * len(self.view.bus.devices), residual=0)

    class ReadingLine(LinePolicy):
        on_measurement, on_message, on_fast_tick = note, LocalPolicy.on_message, LocalPolicy.on_fast_tick

        def state(self):
            return LineState(power_from=0j, power_to=0j, residual=0)

    policy = type("Reading", (Policy,), {"bus": ReadingBus, "line": ReadingLine, "unbalanced": True})
    return readings, study.track(scenario, policy=policy).result


def test_meters_read_the_real_grid():
    readings, _ = readings_of(two_buses((0.5, 0.5), (3, 3), plant__impedance_scale=1.2))
    bus, line, vm = readings["bus:1"][-1], readings["line:l1"][-1], far_voltage(1 + 1j, 0.012)
    assert (bus.time_s, bus.load, bus.available, bus.delivered) == (10, 3, (4,), (2 - 1j,))
    assert [*bus.voltages, *bus.device_voltages] == pytest.approx([vm, vm])
    assert [*line.power_from, *line.power_to] == pytest.approx([(1 + 1j) * (1 + 0.024 / vm**2), -1 - 1j])


def test_meters_read_each_phase():
    readings, result = readings_of(case("ieee13-unbalanced", timeline={"for_s": 0, "warm_up_s": 0}, reference="none"))
    for bus in ("671", "684", "611"):
        voltages = [by_bus[bus] for by_bus in result.voltages_by_phase().values() if bus in by_bus]
        assert sorted(readings[f"bus:{bus}"][-1].voltages) == pytest.approx(sorted(voltages))


def test_noise_is_on_the_meters_alone():
    readings, result = readings_of(two_buses(for_s=400, plant__vm_noise_pu=0.002))
    voltages, real = [reading.voltages[0] for reading in readings["bus:1"]], far_voltage(-1 + 1j)
    assert result.buses["1"].vm_pu == pytest.approx(real)
    assert (statistics.mean(voltages), statistics.stdev(voltages)) == pytest.approx((real, 0.002), abs=4e-4)


def test_a_fault_is_that_of_its_own_bus_or_else_that_of_all():
    meters = [{"agent": "bus:1", "vm_bias_pu": 0.01}, {"vm_bias_pu": -0.02, "load_scale": 0.8}]
    readings, result = readings_of(two_buses(homes=(3, 3), plant__meters=meters))
    real = far_voltage(1 + 1j)
    assert result.buses["1"].vm_pu == pytest.approx(real)
    bus = readings["bus:1"][-1]
    assert [*bus.voltages, *bus.device_voltages, bus.load] == pytest.approx([real + 0.01, real + 0.01, 2.4])
    assert readings["bus:0"][-1].voltages == pytest.approx([0.98])


@pytest.mark.parametrize(("agent", "cause"), [("bus:9", "there is no agent bus:9"), ("line:l1", "must name a bus")])
def test_a_fault_needs_a_bus_that_exists(agent, cause):
    with pytest.raises(InputError, match=f"plant.meters.*{cause}"):
        two_buses(plant__meters=[{"agent": agent, "load_scale": 0.8}])


def views_of(scenario, bus_id):
    """That bus's `view.bus` at its start, and at each `on_load_change`. Its policy takes no measurements."""
    views = []

    class Bus(LocalPolicy):
        def __init__(self, view, options):
            super().__init__(view, options)
            self.on_load_change()

        def on_load_change(self):
            if self.view.bus.id == bus_id:
                views.append(self.view.bus)

        def state(self):
            return BusState(vm_pu=1, setpoints=[0j] * len(self.view.bus.devices), residual=0)

    return views, study.track(scenario, policy=type("Viewing", (Policy,), {"bus": Bus, "unbalanced": True})).result


def test_a_view_has_the_load_that_its_meter_reads_from_the_start():
    views, _ = views_of(two_buses((0.5, 1), (2, 4), for_s=2, plant__meters=[{"load_scale": 0.8}]), "1")
    assert [bus.load for bus in views] == pytest.approx([1.6, 2.4, 3.2])
    assert [bus.devices[0].p_range[1] for bus in views] == [4, 6, 8]


def test_with_no_power_flow_a_view_learns_nothing():
    views, _ = views_of(two_buses((0.5, 1, 0.25), (2, 100, 3), for_s=2), "1")
    assert [(bus.load, bus.devices[0].p_range[1]) for bus in views] == [(2, 4), (3, 2)]


@pytest.mark.parametrize(("bias_pu", "scale"), [(0, 1), (0, 0.8), (-0.05, 1)])
@pytest.mark.parametrize(("bus", "rated", "exponent"), [("652", 0.128 + 0.086j, 2), ("611", 0.17 + 0.08j, 1)])
def test_a_load_that_depends_on_its_voltage_is_rated_by_the_voltage_that_is_read(bias_pu, scale, bus, rated, exponent):
    """The published feeder has a constant impedance at 652, and a constant current at 611."""
    meters = [{"vm_bias_pu": bias_pu, "load_scale": scale}]
    events = [{"at_s": 1, "scale_loads": 0.5}]
    keys = {"timeline": {"for_s": 3, "warm_up_s": 0}, "plant": {"meters": meters}, "network__load_scale": 1}
    views, result = views_of(case("ieee13-unbalanced", reference="none", events=events, **keys), bus)
    vm = result.buses[bus].vm_pu
    assert len(views) == 2
    assert views[-1].load == pytest.approx(0.5 * rated * scale * (vm / (vm + bias_pu)) ** exponent)


def reachable(start):
    """All the data that can be reached from an object."""
    found, waiting = {}, [start]
    while waiting:
        if id(item := waiting.pop()) not in found and not isinstance(item, type | ModuleType | FunctionType):
            found[id(item)] = item
            waiting += gc.get_referents(item)
    return found.values()


def foreign_to(policy, believed):
    """What it holds of the real grid, or of any element but its own as the agents' data has it."""
    for item in reachable(policy):
        is_other_bus = isinstance(item, Bus) and f"bus:{item.id}" != policy.view.address
        is_other_line = isinstance(item, Line) and item is not believed.get(policy.view.address)
        if is_other_bus or is_other_line or isinstance(item, Plant | Moment | Grid | OperatingPoint):
            yield item


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_agent_can_reach_the_plant(name):
    setup = tracking_setup(case("ieee13-clouds", policy=name, **SHORT))
    loop, believed = Loop(setup, None), {f"line:{line.id}": line for line in setup.grid.lines}
    assert sum(solve is not None for solve in loop.solves()) >= 9
    policies = [ticker.agent.policy for ticker in loop.simulation.tickers]
    assert [item for policy in policies for item in foreign_to(policy, believed)] == []
    policies[0].smuggled = {"in": [loop.plant.grid.lines[0]]}
    assert list(foreign_to(policies[0], believed)) == [loop.plant.grid.lines[0]]


@pytest.mark.parametrize(
    ("feeder", "name"), [*(("ieee13-clouds", name) for name in BUILT_IN), ("ieee13-unbalanced", "newton")]
)
def test_with_the_same_readings_agents_do_the_same_whatever_the_lines_loads_and_sun(monkeypatch, feeder, name):
    def transcript(scale, factors, read):
        document = case(feeder).as_document()
        document["devices"] = [device | {"profile": "sun"} for device in document["devices"]]
        document["network"]["load_profile"] = "homes"
        document["profiles"] = {"time_s": [0, 8], "factors": {"sun": factors, "homes": factors}}
        document["timeline"] = {"step_s": 1, "warm_up_s": 0}
        monkeypatch.setattr(Meters, "read", read)
        sent = []
        setup = tracking_setup(study.load(document, {"policy": name, "plant.impedance_scale": scale}))
        loop = Loop(setup, lambda *row: sent.append(repr(row)))
        voltages = [solve.moment.flow.vm.tolist() for solve in loop.solves() if solve]
        return voltages, (sent, loop.simulation.states())

    recorded = []
    read = Meters.read

    def record(*arguments):
        recorded.append(read(*arguments))
        return recorded[-1]

    voltages, acts = transcript(1, [0.9, 0.6], record)
    other_voltages, other_acts = transcript(1.5, [0.3, 0.5], lambda *_: recorded.pop(0))
    assert voltages != other_voltages and acts == other_acts
