"""`agents:` gives single agents another policy than the rest."""

import json
import shutil

import pytest

import study
from agents.policies.primal import Primal
from async_opf.sweep.axes import parse_axes
from async_opf.sweep.design import make_design
from async_opf.sweep.task import pack, perform
from scenarios.errors import InputError
from scenarios.loading.yaml_format import format_yaml
from study.setups import make_setup, planning_setup, tracking_setup
from tests.answers import chain

POLICIES = """
from agents import BusState, LocalPolicy, Message, Options, Policy
from agents.policies.newton import Newton
from agents.policies.primal import Primal, PrimalLine

class Setting(Options):
    p_mw: float = 0.25

class SteadyBus(LocalPolicy):
    p_mw = 0.0

    def on_measurement(self, measurement):
        self.p_mw = self.options.p_mw

    def state(self):
        return BusState(vm_pu=1.0, setpoints=[self.p_mw] * len(self.view.bus.devices), residual=0.0)

class Steady(Policy):
    bus = SteadyBus
    options = Setting

class Planner(Steady):
    plans = True

class Variant(Primal):
    pass

class BrokenLine(PrimalLine):
    def on_slow_tick(self):
        raise ValueError("broken")

class Broken(Primal):
    line = BrokenLine

class NoPlanner(Newton):
    plans = False

class Copycat(Primal):
    messages = tuple(type(kind.__name__, (Message,), {}) for kind in Primal.messages)
"""
PLANTS = [{"id": f"pv{k}", "bus": str(k), "kind": "pv", "s_max_mva": 1, "welfare": {"linear": 1}} for k in (1, 2)]
STEADY = {"agent": "bus:2", "policy": "own.py:Steady"}


@pytest.fixture
def file_with(tmp_path):
    """Writes a scenario beside the policies, in a folder that is not the current one."""
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "own.py").write_text(POLICIES)

    def write(*agents, **keys):
        keys = {"devices": PLANTS, "policy": "none", "reference": "none", "timeline": {"for_s": 3600}} | keys
        keys["timeline"] = keys["timeline"] | {"step_s": 1800}
        (folder / "case.yaml").write_text(format_yaml(chain(3, agents=list(agents), **keys)))
        return folder / "case.yaml"

    return write


def test_only_that_agent_runs_it_and_the_stored_run_repeats(file_with, tmp_path):
    scenario = study.load(file_with(STEADY), {"agents.0.policy.p_mw": 0.4})
    first = study.track(scenario, out=tmp_path / "run", report=False)
    again = study.track(study.load(tmp_path / "run/scenario.yaml"))
    for run in (first, again):
        assert run.table("devices").p_mw.to_dict() == {"pv1": 1, "pv2": 0.4}
        assert "The policy of bus:2 is Steady, as `agents` sets it." in run.result.notes


def test_it_keeps_its_policy_through_a_crash(file_with):
    run = study.track(study.load(file_with(STEADY, events=[{"at_s": 10, "crash": "bus:2", "for_s": 10}])))
    assert run.result.devices["pv2"].p_mw == 0.25


def test_it_takes_the_common_options_unless_it_has_its_own(file_with):
    heir = {"agent": "bus:1", "policy": "own.py:Variant"}
    default = Primal.options().step
    own = {"agent": "bus:2", "policy": {"name": "own.py:Variant", "step": default}}
    setup = make_setup(study.load(file_with(heir, own, policy={"name": "primal", "step": "gradient"})))
    assert [setup.role_of(f"bus:{k}").options.step for k in range(3)] == ["gradient", "gradient", default]
    assert default != "gradient"


def test_only_a_bus_that_plans_decides_on_its_store(file_with):
    batteries = [plant | {"kind": "battery", "capacity_mwh": 4} for plant in PLANTS]
    path = file_with({"agent": "bus:2", "policy": "own.py:Planner"}, policy="own.py:Steady", devices=batteries)
    scenario = study.load(path)
    assert [len(view.bus_by_period) for view in tracking_setup(scenario).views] == [0, 0, 1]
    assert study.track(scenario).table("devices").energy_mwh.tolist() == pytest.approx([0, 0.25])


def test_a_line_can_have_its_own_and_is_blamed_for_its_faults(file_with):
    line = make_setup(study.load(file_with(policy="primal"))).views[-1].address
    with pytest.raises(InputError, match=rf"own.py:\d+: in on_slow_tick: {line} at"):
        study.run(study.load(file_with({"agent": line, "policy": "own.py:Broken"}, policy="primal")))


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ([STEADY | {"agent": "bus:9"}], r"case.yaml:\d+: agents\[#1\].agent: there is no agent bus:9"),
        ([STEADY, STEADY], "bus:2 is given a policy 2 times"),
        ([{"agent": "bus:2"}], r"agents\[#1\].policy: is required"),
        ([STEADY | {"policy": "own.py:Stedy"}], r"case.yaml:\d+: agents\[#1\].policy: .*did you mean Steady"),
        ([STEADY | {"policy": {"name": "own.py:Steady", "q": 1}}], r"agents\[#1\].policy.q: unknown key; Valid: p_mw"),
    ],
)
def test_a_wrong_entry_is_refused_when_it_is_read(file_with, agents, cause):
    with pytest.raises(InputError, match=cause):
        study.load(file_with(*agents))


@pytest.mark.parametrize(
    ("set_up", "common", "own", "cause"),
    [
        (tracking_setup, "primal", "none", "must have the messages of primal, which are Flow, Target, but has none"),
        (make_setup, "primal", "own.py:Copycat", "but has copies of them"),
        (make_setup, "primal", "volt-var", "volt-var of bus:2 acts on measurements"),
        (planning_setup, "newton", "own.py:NoPlanner", "NoPlanner of bus:2 cannot plan"),
    ],
)
def test_a_policy_that_does_not_fit_the_rest_is_refused(file_with, set_up, common, own, cause):
    with pytest.raises(InputError, match=cause):
        set_up(study.load(file_with(STEADY | {"policy": own}, policy=common)))


def test_a_line_that_has_no_agent_is_refused(file_with):
    line = study.load(file_with()).network.lines[0].id
    with pytest.raises(InputError, match="need agents for lines"):
        tracking_setup(study.load(file_with(STEADY | {"agent": f"line:{line}"})))


def test_a_live_run_refuses_them(file_with, command):
    finished = command("live", file_with(STEADY | {"policy": "own.py:Variant"}, policy="primal"))
    assert finished.code == 2
    assert "in a live run all agents have one policy" in finished.text


def test_a_sweep_varies_their_options_on_a_worker_that_lacks_their_files(file_with):
    path = file_with(STEADY)
    design = make_design(str(path), {}, parse_axes(["agents.0.policy.p_mw=0.1,0.3"]), 1, lambda text: None)
    shutil.rmtree(path.parent)
    answers = [json.loads(perform(trial.parcel.content, 1)) for trial in design.trials]
    assert [answer["welfare"] for answer in answers] == pytest.approx([1.1, 1.3])


def test_a_sweep_notices_an_edit_of_their_files(file_with):
    path = file_with(STEADY)
    before = pack(study.load(path)).fingerprint
    path.with_name("own.py").write_text(POLICIES.replace("0.25", "0.5"))
    assert pack(study.load(path)).fingerprint != before


def test_a_sweep_varies_the_bias_of_a_meter(file_with):
    """Volt/Watt gives nothing at 1.1 pu and above, and all below 1.06."""
    meters = {"meters": [{"agent": "bus:2", "vm_bias_pu": 0}]}
    path = file_with(STEADY | {"policy": "volt-var"}, plant=meters)
    design = make_design(str(path), {}, parse_axes(["plant.meters.0.vm_bias_pu=0,0.2"]), 1, lambda text: None)
    answers = [json.loads(perform(trial.parcel.content, 1)) for trial in design.trials]
    assert [answer["welfare"] for answer in answers] == pytest.approx([2, 1], abs=1e-3)
