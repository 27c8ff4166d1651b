"""Taps and capacitors that a scenario gives a `control` of their own."""

import pytest

import async_opf
from agents import LinePolicy, LineState, Policy
from agents.policies.none import NoControlBus
from scenarios.errors import InputError
from tests.stepped import village

TAP = {"vm_pu": 1.02, "band_pu": 0.02, "delay_s": 6}
BANK = {"vm_pu": [0.985, 1.02], "delay_s": 30}


def rising(tap=TAP, bank=BANK, policy="none", unbalanced=False, for_s=80, **sections):
    """Its load jumps from light to heavy at 10 s."""
    document = village(
        {"control": tap, "move_s": 2, "position": 5},
        {"control": bank, "position": 0},
        unbalanced,
        profiles={"time_s": [0, 9, 10, for_s], "factors": {"homes": [0.3, 0.3, 1.5, 1.5]}},
        timeline={"step_s": 1, "warm_up_s": 0},
        **{"policy": policy, "reference": "none", **sections},
    )
    document["network"]["load_profile"] = "homes"
    return document


def track(document, **arguments):
    return async_opf.track(async_opf.load(document), **arguments)


@pytest.mark.parametrize(
    ("tap", "bank"),
    [
        (TAP, BANK),
        (TAP | {"bus": "b", "vm_pu": 1.01}, {"branch": "bc", "bus": "b", "i_a": [10, 60]}),
        (TAP | {"r_ohm": 2, "x_ohm": 2}, {"branch": "oltc", "bus": "hv", "q_mvar": [0, 1.5]}),
    ],
)
def test_a_balanced_feeder_moves_as_the_same_one_by_phases(tap, bank):
    """The phases are tested against OpenDSS."""
    balanced, by_phases = (track(rising(tap, bank, unbalanced=unbalanced)) for unbalanced in (False, True))
    assert balanced.table("positions").equals(by_phases.table("positions"))
    assert all(balanced.result.tracking.moves.values())


def test_the_tap_brings_its_voltage_back_into_the_band_after_its_delay():
    run = track(rising())
    vm_pu = run.table("voltages")["a"]
    assert vm_pu[15.0] < 1.01 < vm_pu[20.0] < 1.03
    assert run.table("positions")["oltc"][[15.0, 16.0]].to_list() == [5, 4]
    assert run.result.controls["oltc"].position == run.table("positions")["oltc"].iloc[-1]


@pytest.mark.parametrize("unbalanced", [False, True])
def test_agents_see_them_fixed_where_they_stand(unbalanced):
    seen = {}

    class Bus(NoControlBus):
        def on_measurement(self, measurement):
            if self.view.bus.id == "c":
                (bank,) = self.view.bus.devices
                seen["bank"] = (*bank.q_range, bank.steps, *measurement.positions)

    class Line(LinePolicy):
        def on_message(self, sender, message):
            pass

        def on_tap_change(self):
            seen["ratios"] = [*seen.get("ratios", ()), *self.view.line.ratio_ranges[0]]

        def state(self):
            return LineState(power_from=0j, power_to=0j, ratio=1.025, residual=0)  # which is not obeyed

    policy = type("Watching", (Policy,), {"bus": Bus, "line": Line, "unbalanced": True})
    run = track(rising(unbalanced=unbalanced), policy=policy)
    assert run.table("positions").equals(track(rising()).table("positions"))
    on = run.result.controls["bank"].position
    assert on > 0
    assert seen["bank"] == pytest.approx((0.3 * on, 0.3 * on, 0, on))
    passed = run.table("positions")["oltc"].drop_duplicates().to_list()[1:]
    assert seen["ratios"][::2] == seen["ratios"][1::2] == pytest.approx([0.925 + 0.0125 * each for each in passed])


@pytest.mark.parametrize("policy", ["volt-var", "feedback", "newton", "primal", "primal-sync", "admm"])
def test_they_work_beside_any_policy(policy):
    run = track(rising(policy=policy, for_s=20))
    assert run.result.tracking.moves["oltc"] > 0


def test_the_regret_is_the_same_whoever_moves_them():
    automatic = track(rising(for_s=11, reference="ipopt"))
    decided = track(rising(None, None, "newton", for_s=11, reference="ipopt"))
    optima = [run.table("timeline").optimal_welfare.to_list() for run in (automatic, decided)]
    assert optima[0] == pytest.approx(optima[1])


@pytest.mark.parametrize(
    "command",
    [async_opf.run, async_opf.solve, async_opf.plan, lambda scenario: async_opf.plan(scenario, solver="ipopt")],
)
def test_any_other_run_holds_them(command):
    document = rising(policy="newton", limits={"vm_min_pu": 0.9})
    result = command(async_opf.load(document, {"timeline.step_s": 40, "network.capacitors.0.position": 2})).result
    plain = {"network.transformers.0": {"ratio": 0.9875}, "network.capacitors.0": {"q_mvar": 0.6}}
    for key, changes in plain.items():
        spec = document["network"][key.split(".")[1]][0]
        spec.update(changes, steps=None, position=None, control=None, move_s=5)
    fixed = command(async_opf.load(document, {"timeline.step_s": 40})).result
    assert result.status == fixed.status == "converged"
    assert result.welfare == pytest.approx(fixed.welfare, rel=1e-9)
    assert any("acts only under `track`" in note for note in result.notes)


def test_a_stored_run_keeps_its_controls(tmp_path):
    run = track(rising(for_s=20), out=tmp_path / "run")
    assert async_opf.load(tmp_path / "run/scenario.yaml").network.automatic == run.scenario.network.automatic


@pytest.mark.parametrize(
    ("tap", "bank", "unbalanced", "words"),
    [
        ({"vm_pu": 1}, BANK, False, r"control\.band_pu.*required"),
        (TAP | {"bus": "z"}, BANK, False, r"control\.bus.*there is no bus z"),
        (TAP | {"bus": "c", "r_ohm": 1}, BANK, False, "needs the current of oltc"),
        (TAP | {"r_ohm": 1, "z_ohm": 1}, BANK, False, "either z_ohm"),
        (TAP | {"across": [[1, 0]]}, BANK, False, "only an unbalanced network"),
        (TAP | {"across": [[1, 7]]}, BANK, True, "has no node 7"),
        (TAP | {"across": [[1, 1]]}, BANK, True, "across needs"),
        (TAP, {}, False, "needs vm_pu"),
        (TAP, {"vm_pu": 1}, False, "two different thresholds"),
        (TAP, {"i_a": [1, 2]}, False, "`branch` go together"),
        (TAP, {"i_a": [1, 2], "branch": "cd"}, False, "there is no branch cd"),
        (TAP, {"i_a": [1, 2], "branch": "ab"}, False, "needs the current of ab"),
        (TAP, {"i_a": [1, 2], "branch": "bc", "conductors": [4]}, True, "no conductor on node 4"),
    ],
)
def test_a_control_that_makes_no_sense_is_refused(tap, bank, unbalanced, words):
    with pytest.raises(InputError, match=words):
        async_opf.load(rising(tap, bank, unbalanced=unbalanced))


def test_a_control_needs_steps():
    with pytest.raises(InputError, match="control is for what moves in steps"):
        async_opf.load(village(bank={"steps": None, "control": BANK}))
