"""The interface that policies get, built-in or not."""

import json
import re
import shlex
import statistics
from collections import deque
from itertools import pairwise
from pathlib import Path

import pytest

import study
from agents import BusPolicy, BusState, BusView
from study.setups import make_setup
from tests.answers import LOOSE, assert_matches, case

ROOT = Path(__file__).parents[2]
EXAMPLE = f"{ROOT / 'examples/custom_policy.py'}:CustomPolicy"


@pytest.mark.parametrize("name", ["newton", "primal", "primal-sync", "admm", EXAMPLE], ids=lambda name: name[-12:])
def test_a_policy_keeps_the_contract_with_no_runtime_at_all(name):
    setup = make_setup(case("fourbus-oltc", policy=name))

    def transcript():
        kinds = {view: setup.policy.bus if isinstance(view, BusView) else setup.policy.line for view in setup.views}
        agents = {view.address: kind(view, setup.options) for view, kind in kinds.items()}
        turns, sent = deque(agents.values()), []
        for turn in range(2000):
            agent = turns[0]
            assert agent.state() == agent.state() and agent.state().residual >= 0
            for recipient, message in agent.on_fast_tick() if turn % 11 else agent.on_slow_tick():
                assert recipient in agent.view.neighbours and type(message) in setup.policy.messages
                assert type(message).model_validate_json(message.model_dump_json()).model_dump() == message.model_dump()
                agents[recipient].on_message(agent.view.address, message)
                sent.append(message.model_dump())
            turns.rotate()
        return sent

    assert transcript() == transcript() != []


def test_the_example_converges_with_fewer_messages():
    quiet, plain = (study.run(case("ieee13", policy=name, reference="none")).result for name in (EXAMPLE, "primal"))
    assert_matches(quiet, "ieee13", LOOSE)
    assert quiet.messages.sent / quiet.time_s < 0.85 * plain.messages.sent / plain.time_s


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, command):
    page = (ROOT / "docs/policies.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    Path("greedy.py").write_text("\n\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), encoding="utf-8")
    runs = re.findall(r"^python sim\.py (.*greedy\.py.*?) +# (\w+)$", page, re.M)
    assert len(runs) == 5
    for arguments, status in runs:
        assert command(*shlex.split(arguments)).result["status"] == status


FAULTY = """\
from agents.policies.primal import Primal, PrimalBus, Target
from agents import BusState, Message

class Other(Message):
    value: complex

class Bus(PrimalBus):
    def {method}(self, *arguments):
        {line}

class Mine(Primal):
    bus = Bus
"""


@pytest.mark.parametrize(
    ("method", "line", "cause"),
    [
        ("on_fast_tick", "return 1 / 0", "ZeroDivisionError"),
        ("on_message", "raise KeyError('oops')", "oops"),
        ("__init__", "raise ValueError('no')", "at 0.000 s"),
        ("on_fast_tick", "yield 'bus:652', Target(p=0, q=0, vm=1, angle=0)", "not one of its neighbours"),
        ("on_slow_tick", "yield self.view.neighbours[0], Other(value=1)", "Other, which is not among"),
        ("on_fast_tick", "return [(self.view.neighbours[0], Target(p=float('nan'), q=0, vm=1, angle=0))]", "finite"),
        ("on_fast_tick", "yield self.view.neighbours[0], Other(value=complex('nan'))", "finite"),
        ("state", "return BusState(vm_pu=float('nan'), residual=0)", "NaN"),
        ("state", "return BusState(vm_pu=1 + 0j, residual=0)", "must be real"),
        ("state", "return BusState(vm_pu=1, residual=1j)", "must be real"),
        ("state", "return BusState(vm_pu=1, residual=0, setpoints=[1e200, -1e200])", "beyond 1e+100"),
        *((method, "raise SystemExit(0)", "must not exit") for method in ("__init__", "on_slow_tick", "state")),
    ],
)
def test_a_faulty_policy_is_told_its_agent_time_and_line(tmp_path, command, method, line, cause):
    (path := tmp_path / "mine.py").write_text(FAULTY.format(method=method, line=line))
    done = command("ieee13", "--policy", f"{path}:Mine")
    assert done.code == 2 and cause in done.text and "Traceback" not in done.text
    assert re.search(rf"mine\.py:9: in {method}: bus:\d+ at \d+\.\d+ s", done.text), done.text


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("class Mine: pass", "Mine is not a policy"),
        ("from agents.policies.primal import Primal as Yours", "defines no Mine; Valid: Yours"),
        ("\nclass Mine(:", "mine.py:2: SyntaxError"),
        ("\n\nimport nothing_of_the_kind", "mine.py:3: in <module>: ModuleNotFoundError"),
        ("from agents import *\nclass Mine(Policy):\n bus = BusPolicy", "lacks on_message, state"),
        (FAULTY.format(method="on_message", line="yield"), "mine.py:8: Bus.on_message must not yield"),
        (FAULTY.format(method="on_tap_change", line="yield"), "mine.py:8: Bus.on_tap_change must not yield"),
    ],
)
def test_a_file_that_holds_no_policy_is_refused(tmp_path, command, source, cause):
    (path := tmp_path / "mine.py").write_text(source)
    done = command("ieee13", "--policy", f"{path}:Mine")
    assert done.code == 2 and cause in done.text


def test_a_drives_letter_is_not_taken_for_the_file_of_a_policy(command):
    done = command("ieee13", "--policy", "C:\\work\\mine.py")
    assert done.code == 2 and "as in C:\\work\\mine.py:MyPolicy" in done.text


def test_a_scenario_finds_its_policy_beside_itself(tmp_path):
    (tmp_path / "mine.py").write_text(
        (ROOT / "examples/custom_policy.py").read_text(encoding="utf-8"), encoding="utf-8"
    )
    scenario = (ROOT / "scenarios/fourbus-cable.yaml").read_text(encoding="utf-8")
    (tmp_path / "s.yaml").write_text(
        scenario + "policy: {name: 'mine.py:CustomPolicy', threshold: 1e-1}", encoding="utf-8"
    )
    assert make_setup(study.load(tmp_path / "s.yaml")).options.threshold == 0.1


def test_sends_are_between_neighbours_on_poisson_clocks(command):
    done = command(
        "ieee13", "--trace", "--set", "stop.max_messages=8000", "--set", "reference=none", "--set", "links.loss=0.1"
    )
    rows = [json.loads(row) for row in (done.folder / "messages.jsonl").read_text().splitlines()]
    assert (len(rows), sum(row["lost"] for row in rows)) == (
        done.result["messages"]["sent"],
        done.result["messages"]["lost"],
    )
    assert all(min(row["from"], row["to"])[4:] in max(row["from"], row["to"]) for row in rows)
    ticks = ({row["time_s"] for row in rows if row["from"] == agent} for agent in done.result["messages"]["by_agent"])
    gaps = [b - a for times in ticks for a, b in pairwise(sorted(times))]
    assert (statistics.mean(gaps), statistics.pstdev(gaps)) == pytest.approx((0.1, 0.1), rel=0.07)


def test_a_policy_needs_no_fast_tick():
    class SlowBus(BusPolicy):
        def on_message(self, sender, message):
            pass

        def state(self):
            return BusState(vm_pu=1.0, residual=0.0)

    assert list(SlowBus(None, None).on_fast_tick()) == []
