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
from study.tracking.loop import Loop
from study.tracking.plant import Moment, Plant
from study.tracking.running import tracking_plan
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
    plan = tracking_plan(case("ieee13-clouds", policy=name, **SHORT))
    loop, believed = Loop(plan, None), {f"line:{line.id}": line for line in plan.grid.lines}
    assert sum(solve is not None for solve in loop.solves()) >= 9
    policies = [clocks.agent.policy for clocks in loop.simulation.clocks]
    assert [item for policy in policies for item in foreign_to(policy, believed)] == []
    policies[0].smuggled = {"in": [loop.plant.grid.lines[0]]}
    assert list(foreign_to(policies[0], believed)) == [loop.plant.grid.lines[0]]


@pytest.mark.parametrize("name", BUILT_IN)
def test_with_the_same_readings_agents_do_the_same_on_any_plant(name):
    def transcript(scale, is_spoofed):
        sent, plan = [], tracking_plan(case("ieee13-clouds", policy=name, **SHORT | {"plant__impedance_scale": scale}))
        loop = Loop(plan, lambda *row: sent.append(row))
        hand_over, recorded = loop._hand_over, iter(list(readings))
        loop._hand_over = lambda *given: hand_over(*(next(recorded) if is_spoofed else readings.append(given) or given))
        voltages = [solve.moment.flow.vm.tolist() for solve in loop.solves() if solve]
        return voltages, (sent, loop.simulation.states())

    readings = []
    (voltages, acts), (other_voltages, other_acts) = transcript(1, False), transcript(1.5, True)
    assert voltages != other_voltages and acts == other_acts
