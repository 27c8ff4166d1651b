"""A user's program, which uses all that release 0.1 made public. It ran under that release."""

import sys
from pathlib import Path

import agents
import study
from agents.policies.primal import Flow, Primal, PrimalBus, PrimalLine, PrimalOptions, Target

HERE = Path(__file__).parent
VIEW = "address neighbours scale start_vm start_angle fast_hz slow_hz restarts"
SCALE = """buses slack_vm mean_price top_price fine_price mean_size total_size total_shunt total_load path_impedance
least_impedance"""
seen = set()


def read(thing, names):
    return [getattr(thing, name) for name in names.split()]


class Options(PrimalOptions):
    label: str = ""


class Bus(PrimalBus):
    def __init__(self, view: agents.BusView, options: agents.Options):
        super().__init__(view, options)
        read(view, VIEW), read(view.scale, SCALE), read(view.bus, "id kv vm_range load shunt devices supply")
        read(options, "step step_size rho_balance rho_voltage rho_ampacity multiplier_bound")
        for device in view.bus.devices:
            read(device, "id sign p_range q_range s_max q_per_p size")
            s = device.best_response(device.project(device.centre()), 0.1 + 0j, 1.0)
            device.marginal(s.real, s.imag)

    def on_message(self, sender: agents.Address, message: agents.Message):
        seen.add(type(message))
        read(message, "p q vm angle")
        super().on_message(sender, message)

    def on_load_change(self):
        seen.add("load change")
        super().on_load_change()

    def state(self):
        read(self, "view options wants_fast_tick wants_slow_tick")
        values = read(super().state(), "vm_pu setpoints price residual done gave_up rounds")
        more = dict(zip(("residual", "done", "gave_up", "rounds"), values[3:], strict=True))
        return agents.BusState(vm_pu=values[0], setpoints=values[1], price=values[2], **more)


class Line(PrimalLine):
    def __init__(self, view: agents.LineView, options):
        super().__init__(view, options)
        read(view, f"{VIEW} loss_cost"), read(view.line, "id z shunt ratio_range max_current max_power")

    def on_message(self, sender, message):
        seen.add(type(message))
        read(message, "p q vm angle")
        super().on_message(sender, message)

    def on_fast_tick(self) -> list[agents.Send]:
        return [(address, message) for address, message in super().on_fast_tick()]

    def state(self):
        old = super().state()
        return agents.LineState(
            power_from=old.power_from, power_to=old.power_to, ratio=old.ratio, residual=old.residual
        )


class Mine(agents.Policy):
    bus, line, options, messages = Bus, Line, Options, Primal.messages
    stops_itself, max_delay_periods, advice = False, 1.0, "Be patient."


def main(folder):
    changes = {"policy": "primal", "stop.max_messages": 1000, "events": [{"at_s": 1, "scale_loads": 0.5}]}
    scenario, lines = study.load(source="ieee13", overrides=changes), []
    cut = study.run(scenario=scenario, policy=Mine, out=folder, trace=True, report=False, progress=lines.append)
    assert cut.result.status == "not_converged" and seen == {Flow, Target, "load change"} and lines
    assert study.open_run(folder=folder).result == cut.result
    assert cut.convergence[-1]._asdict()["messages"] == cut.result.messages.sent

    scenario = study.load(study.load("ieee13").as_document(), {"policy": "newton", "links.loss": 0.2})
    run = study.run(study.load(scenario))
    assert isinstance(run, study.Run) and isinstance(run.result, study.Result) and run.scenario == scenario
    assert isinstance(scenario, study.Scenario) and run.convergence[-1].setpoint_error < 1e-3
    solved = study.solve(scenario=scenario, solver="multipliers", out=None, report=True, progress=None)
    assert abs(solved.iterations[-1].welfare - run.result.welfare) < 1e-5

    try:
        study.load("ieee13", {"links.loss": 2, "seed": "x"})
    except study.InputError as error:
        return run.result.status, round(run.result.buses["652"].price_p, 2), len(error.problems)


if __name__ == "__main__":
    print(main(sys.argv[1]))
