"""A user's program, which uses what releases 0.2 and 0.3 made public. It ran under release 0.3."""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

import agents
import async_opf

HERE = Path(__file__).parent
TABLES = """buses lines devices slacks taps controls violations binding recoveries nodes conductors convergence
iterations timeline voltages loadings prices setpoints ratios positions"""
STORE = "capacity soc soc_min soc_max soc_end charge_efficiency discharge_efficiency arrives_s leaves_s"
seen = set()


def read(thing, names):
    return [getattr(thing, name) for name in names.split()]


class Quiet(agents.AgentPolicy):
    """It sends nothing, and is done at once."""

    def __init__(self, view, options):
        super().__init__(view, options)
        read(view, "periods held_settings replan_s is_tracked"), read(view.scale, "depth has_free_taps mva_per_volt")
        self.wants_fast_tick = self.wants_slow_tick = False

    def on_message(self, sender, message):
        pass


class Bus(Quiet, agents.BusPolicy):
    """Each inverter gives half of what it has, each store charges evenly, and each bank is on."""

    def setpoint(self, device):
        if device.steps:
            return 1j * device.q_range[1]
        if not device.store:
            return device.deliver(0.5 * device.p_range[1]) if device.is_pv and not device.is_fixed else device.centre()
        store, periods = device.store, self.view.periods
        read(store, STORE), read(periods, "start_s step_s count")
        hours = len(periods.present(store)) * periods.hours
        power = store.power_for(store.soc_end - store.soc, hours)
        assert abs(store.soc + store.soc_gain(power, hours) - store.soc_end) < 1e-9
        return replace(device, s_max=device.size).project(power)

    def on_measurement(self, measurement: agents.BusMeasurement):
        read(measurement, "time_s period_s voltages load device_voltages available delivered soc positions")
        seen.add("bus meter")

    def state(self):
        return agents.BusState(vm_pu=1.0, setpoints=list(map(self.setpoint, self.view.bus.devices)), residual=0.0)

    def planned(self):
        setpoints = [list(map(self.setpoint, bus.devices)) for bus in self.view.bus_by_period]
        return agents.BusPlan(vm_pu=[1.0] * len(setpoints), setpoints=setpoints, price=None, directions=None)


class Line(Quiet, agents.LinePolicy):
    """A tap goes to the low end of its range."""

    def on_measurement(self, measurement: agents.LineMeasurement):
        read(measurement, "time_s period_s power_from power_to loading positions")
        seen.add("line meter")

    def on_tap_change(self):
        seen.add("tap change")

    def state(self):
        read(self.view.line, "ratio_steps")
        return agents.LineState(power_from=0j, power_to=0j, ratio=self.view.line.ratio_ranges[0][0], residual=0.0)

    def planned(self):
        nothing = [0j] * self.view.periods.count
        ratios = [[low for low, _ in self.view.line.ratio_ranges] for _ in nothing]
        return agents.LinePlan(power_from=nothing, power_to=nothing, ratios=ratios)


class Mine(agents.Policy):
    bus, line, messages = Bus, Line, ()
    plans, steps, needs_meters = True, True, False


class Dark(agents.LocalPolicy):
    def state(self):
        return agents.BusState(vm_pu=1.0, setpoints=[0j] * len(self.view.bus.devices), residual=0.0)


class Off(agents.Policy):
    bus, steps, needs_meters = Dark, True, True


def main(folder):
    folder, lines = Path(folder), []
    profiles = pd.read_csv(HERE / "day.csv", index_col="time", parse_dates=True)
    day = async_opf.load(HERE / "day.yaml", {"profiles": profiles, "forecast": profiles[["sun"]] * 0.5})
    assert isinstance(day, async_opf.Scenario) and async_opf.__version__

    own = async_opf.plan(scenario=day, policy=Mine, out=folder / "own", trace=True, report=False, progress=lines.append)
    assert isinstance(own, async_opf.Run) and isinstance(own.result, async_opf.Result) and lines
    best = async_opf.plan(day, solver="ipopt")
    assert best.result.status == "converged" and best.result.welfare > own.result.welfare
    assert best.figure(name="dispatch").axes and "converged" in best._repr_html_().lower()

    lived = async_opf.track(scenario=day, policy=Mine, out=folder / "lived", trace=True, report=False, progress=None)
    again = async_opf.open_run(folder / "lived")
    assert again.result == lived.result and all(isinstance(again.table(name), pd.DataFrame) for name in TABLES.split())
    by_itself = {"network.transformers.oltc.control": {"vm_pu": 1.04, "band_pu": 0.03}, "reference": "none"}
    async_opf.track(async_opf.load(day, by_itself), policy=Mine)
    assert seen == {"bus meter", "line meter", "tap change"}
    dark = async_opf.track(async_opf.load(day, {"reference": "none"}), policy=Off)

    return {
        "planned sun": own.table("devices").energy_mwh["pvc"],
        "planned charge": own.table("setpoints").loc["2025-06-01 15:00", "car.soc"],
        "lived sun": again.table("devices").loc["pvc", ["energy_mwh", "curtailed_mwh"]].sum(),
        "position": again.table("positions")["oltc"].iloc[-1],
        "car": dark.table("devices").energy_mwh["car"],
        "shortfall": dark.result.tracking.shortfall_mwh,
        "nodes": len(async_opf.solve(async_opf.load(HERE / "phases.yaml")).table("nodes")),
    }


def back_to_pandapower():
    import pandapower as pp

    net = pp.create_empty_network()
    near, far = pp.create_bus(net, 10), pp.create_bus(net, 10)
    pp.create_ext_grid(net, near)
    pp.create_line_from_parameters(net, near, far, 5, 0.6, 0.4, 0, 0.2)
    pp.create_load(net, far, 0.8, 0.4)
    keys = {"profiles": HERE / "day.csv", "network.load_profile": "homes", "add_pv": {"per_load": 1, "profile": "sun"}}
    planned = async_opf.plan(async_opf.load(net, keys), solver="ipopt")
    at_three = planned.apply_to(net, at="2025-06-01 15:00")
    return at_three.load.p_mw.dot(at_three.load.scaling), at_three.sgen.p_mw.sum()


if __name__ == "__main__":
    print(main(sys.argv[1]), back_to_pandapower())
