"""What a sweep decides before and after its runs: the values, the combinations, the table and the summary."""

import csv
import errno
import json
import re
import shutil
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from async_opf.sweep import summary
from async_opf.sweep.axes import parse_axes
from async_opf.sweep.design import make_design
from async_opf.sweep.kinds import RELEASE_0_2, STEADY
from async_opf.sweep.ledger import open_ledger
from async_opf.sweep.policy_files import gather
from async_opf.sweep.report import panels, sweep_page
from async_opf.sweep.results import RunSummary
from async_opf.sweep.task import pack, perform
from scenarios.errors import InputError
from scenarios.formats import matpower
from study.report.plotting.chart import Chart
from study.report.plotting.figure import draw
from tests.answers import CASES
from tests.opendss_circuits import script

CASE = str(CASES / "matpower/opf_matpower.m")
POLICY = "from agents.policies.newton import Newton\n\nclass Mine(Newton):\n    pass\n"


def design_of(*vary, source="fourbus-cable", sets=None, seeds=1):
    return make_design(source, sets or {}, parse_axes(vary), seeds, lambda text: None)


def finished(messages=100, status="converged", reason=""):
    return RunSummary(status=status, messages=messages, time_s=messages / 10, reason=reason)


def save(design, folder, **fields):
    with open_ledger(design, folder) as ledger:
        ledger.add([(trial, finished(**fields)) for trial in ledger.still_to_run()])
    with (folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("listed", "values"),
    [
        ("0, 0.1 ,1e-3", ["0", "0.1", "1e-3"]),
        ("[0.9,1.1],1", [["0.9", "1.1"], "1"]),
        ("newton,{name: primal, step: gradient}", ["newton", {"name": "primal", "step": "gradient"}]),
        ("'a,b', \"c,]\",'it''s,'", ["a,b", "c,]", "it's,"]),
        ("o'hare.m,d'arcy.m,matpower:case33bw", ["o'hare.m", "d'arcy.m", "matpower:case33bw"]),
        ("null,[],a=b", [None, [], "a=b"]),
    ],
)
def test_values_are_yaml(listed, values):
    assert list(parse_axes([f"key={listed}"])[0].values.values()) == values


texts = st.text("ab ,:[]{}'\"\\#", max_size=5)
yaml_values = st.recursive(texts, lambda v: st.lists(v, max_size=3) | st.dictionaries(st.just("k"), v), max_leaves=5)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(yaml_values, min_size=1, max_size=4))
def test_any_values_come_back_whole(values):
    values = [[str(k), value] for k, value in enumerate(values)]
    assert list(parse_axes(["key=" + ",".join(map(json.dumps, values))])[0].values.values()) == values


@pytest.mark.parametrize(
    ("vary", "sets", "message"),
    [
        (["links.loss"], {}, "must be KEY=A,B,C"),
        (["links.loss=0,"], {}, "a value is empty"),
        (["links.loss=0,1,0,2"], {}, "decimal comma"),
        (["links.loss=[0,1"], {}, "not valid YAML"),
        (["links.los=0,0.1"], {}, "--vary links.los: links.los: unknown key; did you mean loss?"),
        (["links.loss=0,0.1,2"], {}, "(with links.loss=2)"),
        (["limits.vm_min_pu=0.9,0.99", "limits.vm_max_pu=1.1,0.95"], {}, "vm_min_pu=0.99, limits.vm_max_pu=0.95)"),
        (["policy=primal,newtn"], {}, "did you mean newton?"),
        (["links.loss=0", "Links.Loss=1"], {}, "varied twice"),
        (["seed=1,2"], {"seed": 3}, "also given a single value"),
        ([f"{key}={','.join(map(str, range(50)))}" for key in "abc"], {}, "125,000 runs, and the limit is 100,000"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(vary, sets, message):
    with pytest.raises(InputError, match=re.escape(message)):
        design_of(*vary, sets=sets)


def test_seeds_count_up_from_each_combinations_own():
    assert [trial.seed for trial in design_of(sets={"seed": 7}, seeds=3).trials] == [7, 8, 9]
    varied = design_of("seed=1,2,10", seeds=2)
    assert (varied.keys, [trial.seed for trial in varied.trials]) == ((), [1, 2, 3, 10, 11])


def test_an_import_is_read_once_for_each_network_and_gives_the_single_runs_scenario(monkeypatch):
    reads = []
    read = matpower.read_matpower
    monkeypatch.setattr(matpower, "read_matpower", lambda *arguments: reads.append(1) or read(*arguments))
    vary = ("links.loss=0,0.1", "network.load_scale=0.5,2", "limits.vm_max_pu=1.04,1.2", "policy=primal,newton")
    sets = {"add_pv.per_load": "2"}
    design = design_of(*vary, source=CASE, sets=sets, seeds=2)
    assert (len(reads), len(design.trials)) == (2, 32)
    for trial in design.trials[::2]:
        assert trial.parcel == pack(study.load(CASE, sets | dict(zip(design.keys, trial.labels, strict=True))))


def test_a_worker_runs_an_unbalanced_feeder_without_its_script_and_gets_the_single_runs_result(tmp_path):
    master = script(tmp_path)
    sets = {"add_pv.per_load": "2", "reference": "none"}
    design = design_of("network.load_scale=1,0.3", source=str(master), sets=sets)
    single = study.run(study.load(master, sets | {"network.load_scale": 0.3})).result
    master.unlink()
    answer = json.loads(perform(design.trials[1].parcel.content, 1))
    assert (answer["status"], answer["messages"]) == ("converged", single.messages.sent) and single.nodes
    assert answer["losses_mw"] == pytest.approx(single.losses_mw)


def test_the_source_can_be_varied():
    sources = (CASE, "matpower:case33bw")
    design = design_of(f"network.source={','.join(map(json.dumps, sources))}", source=CASE)
    assert [trial.parcel for trial in design.trials] == [pack(study.load(CASE, {"network.source": s})) for s in sources]


@pytest.mark.parametrize(
    ("vary", "sets"),
    [(["policy=primal"], {"policy.step": "gradient"}), (["policy.step=gradient", "policy=primal"], {})],
)
def test_a_varied_section_does_not_wipe_out_a_key_within_it(vary, sets):
    alone = study.load("fourbus-cable", {"policy": {"name": "primal", "step": "gradient"}})
    assert design_of(*vary, sets=sets).trials[0].parcel == pack(alone)


def test_a_policy_takes_along_the_modules_beside_it_that_it_imports(tmp_path):
    files = {
        "mine.py": "import math, agents\nfrom parts import gains\ndef later():\n    import late\n",
        "parts/__init__.py": "",
        "parts/gains.py": "from . import table\nimport mine\n",
        "parts/table.py": "x = 1\n",
        "late.py": "x = 2\n",
    }
    for name, source in (files | {"private.py": "x = 3\n", "agents/__init__.py": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
    (tmp_path / "late.py").write_bytes("x = 2\r\n".encode("utf-16"))
    assert gather(tmp_path / "mine.py") == files


def test_a_run_inherits_nothing_from_the_one_before_and_finds_its_data(tmp_path):
    (tmp_path / "word.txt").write_text("lives")
    (tmp_path / "sweep_tally.py").write_text("lives = []\n")
    (tmp_path / "mine.py").write_text(
        "import pathlib, sys, sweep_tally\n"
        + POLICY
        + "class Bus(Newton.bus):\n"
        + "    def on_fast_tick(self):\n"
        + "        sweep_tally.lives.append(1)\n"
        + "        sys.exit(f\"{len(sweep_tally.lives)} {pathlib.Path(__file__).with_name('word.txt').read_text()}\")\n"
        + "Mine.bus = Bus\n"
    )
    known = set(sys.modules)
    (trial,) = design_of(sets={"policy": f"{tmp_path}/mine.py:Mine"}).trials
    for name in set(sys.modules) - known:  # a worker has not loaded what the client has
        if name.startswith(("policy_", "sweep_tally")):
            del sys.modules[name]
    for _ in range(2):
        answer = json.loads(perform(trial.parcel.content, 1))
        assert answer["status"] == "failed" and "sys.exit('1 lives')" in answer["reason"]


def test_added_values_and_seeds_leave_only_the_new_runs(tmp_path):
    save(design_of("links.loss=0,0.1"), tmp_path, messages=1)
    rows = save(design_of("links.loss=0.2,0.10,0", seeds=2), tmp_path, messages=2)
    assert [(row["links.loss"], row["seed"]) for row in rows if row["messages"] == "1"] == [("0.10", "1"), ("0", "1")]
    assert len(rows) == 6


def test_only_failed_and_half_written_runs_are_made_again(tmp_path):
    design = design_of(seeds=3)
    with open_ledger(design, tmp_path) as ledger:
        ledger.add(
            list(zip(design.trials, (finished(1, "failed"), finished(1, "infeasible"), finished(1)), strict=True))
        )
    (tmp_path / "sweep.jsonl").write_bytes((tmp_path / "sweep.jsonl").read_bytes()[:-20])
    (tmp_path / "sweep.csv").write_text("saved;over;by;a;spreadsheet")
    for messages in (2, 3):
        assert [row["messages"] for row in save(design, tmp_path, messages=messages)] == ["2", "1", "2"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("scenario", "another scenario"),
        ("override", "other overrides"),
        ("policy", "another policy file"),
        ("values", "such as the one with links.loss=0.1, seed=1"),
        ("code", "another version"),
        ("damage", "sweep.jsonl:1: this is not a run"),
        ("no record", "sweep.csv would be overwritten"),
    ],
)
def test_other_runs_are_neither_mixed_in_nor_lost(tmp_path, monkeypatch, change, message):
    policy = tmp_path / "mine.py"
    policy.write_text(POLICY)
    out = tmp_path / "out"
    out.mkdir()
    vary = "links.loss=0,0.1"
    source = "fourbus-cable"
    sets = {"policy": f"{policy}:Mine"}
    save(design_of(vary, source=source, sets=sets), out)
    match change:
        case "scenario":
            source = "fourbus-heavy"
        case "override":
            sets["clocks.fast_hz"] = 20
        case "policy":
            policy.write_text(POLICY + "    advice = 'edited'\n")
        case "values":
            vary = "links.loss=0,0.2"
        case "code":
            monkeypatch.setattr("async_opf.sweep.ledger.code_version", lambda: "newer")
        case "damage":
            (out / "sweep.jsonl").write_text("{}\n")
        case "no record":
            (out / "sweep.jsonl").unlink()
    before = {path: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(InputError, match=message):
        save(design_of(vary, source=source, sets=sets), out)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_sweep_goes_on_while_a_spreadsheet_holds_its_table(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    with open_ledger(design_of("links.loss=0,0.1"), tmp_path) as ledger, monkeypatch.context() as as_on_windows:
        as_on_windows.setattr("pathlib.Path.replace", refuse)
        for trial in ledger.still_to_run():
            ledger.add([(trial, finished())])
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 3


def test_the_moves_of_a_tracked_run_stand_beside_its_regret(tmp_path):
    design = design_of(source=str(CASES / "release-0.3/day.yaml"))
    result = study.open_run(CASES / "release-0.3/tracked").result
    tracking = result.tracking.model_copy(update={"moves": {"oltc": 3, "bank": 2}})
    with open_ledger(design, tmp_path) as ledger:
        ledger.add([(design.trials[0], RunSummary.of(result.model_copy(update={"tracking": tracking})))])
    assert dict(zip(*summary.combinations_table(design, ledger.rows()), strict=True))["moves"] == "5"
    assert save(design, tmp_path)[0]["moves"] == "5"


def test_two_sweeps_do_not_share_a_folder(tmp_path):
    with open_ledger(design_of(), tmp_path), pytest.raises(InputError, match="another sweep is writing"):
        save(design_of(), tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
def test_a_file_system_without_locks_will_do(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("portalocker.portalocker.LOCKER", refuse)
    with open_ledger(design_of(), tmp_path):
        assert len(save(design_of(), tmp_path)) == 1


def test_a_sweep_of_release_0_2_resumes_and_says_whose_rows_they_are(tmp_path):
    stored = CASES / "release-0.2" / "sweep"
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    design = design_of("links.loss=0,0.1,0.2", sets={"policy": "newton"})
    save(design, tmp_path, messages=1)
    table = (tmp_path / "sweep.csv").read_text().splitlines()
    assert table[:-1] == (stored / "sweep.csv").read_text().splitlines()
    with open_ledger(design, tmp_path) as ledger:
        assert "an earlier release made, and that are kept: 2." in sweep_page(design, ledger.rows(), ledger.notes)


def test_the_figures_of_a_sweep_of_release_0_2_open(tmp_path):
    stored = CASES / "release-0.2" / "sweep"
    arguments = ["report", stored, "--figure", "links.loss", "--out", tmp_path / "figure.csv"]
    subprocess.run([sys.executable, "-m", "async_opf", *arguments], check=True, cwd=CASES.parents[1])
    with (tmp_path / "figure.csv").open(encoding="utf-8") as file:
        assert [float(row["y"]) for row in csv.DictReader(file)][:2] == [178, 349]


def test_tracked_runs_of_release_0_2_are_made_again(tmp_path, monkeypatch):
    design = design_of(source="ieee13-clouds")
    with monkeypatch.context() as patch:
        patch.setattr("async_opf.sweep.ledger.code_version", lambda: RELEASE_0_2)
        save(design, tmp_path, messages=1, status="tracked")
    for messages in (2, 3):
        assert [row["messages"] for row in save(design, tmp_path, messages=messages, status="tracked")] == ["2"]
    assert len((tmp_path / "sweep.jsonl").read_text().splitlines()) == 2


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    design = design_of("name==1+1,'@a',-b,+c,Süd,\"\\t=d\"", "objective.import_cost=-1e-2")
    rows = save(design, tmp_path, reason='=HYPERLINK("x")\r\n=2,\udc80')
    assert [row["name"] for row in rows] == ["'=1+1", "'@a", "'-b", "'+c", "Süd", "'\t=d"]
    assert {row["objective.import_cost"] for row in rows} == {"-1e-2"}
    assert {row["reason"] for row in rows} == {'\'=HYPERLINK("x") =2,\\udc80'}


def test_the_summary_takes_its_costs_from_converged_runs_alone():
    design = design_of("links.loss=0,1", seeds=6)
    runs = [*map(finished, (50, 10, 1000, 20, 30)), finished(9999, "not_converged"), finished(7, "failed")]
    rows = list(zip(design.trials, runs, strict=False))
    assert summary.combinations_table(design, rows)[1:] == [
        ("0", "83% of 6", "30", "20-50", "10-1,000", "3.0"),
        ("1", "0% of 1", "", "", "", ""),
    ]
    assert summary.verdict(design, rows) == "5 of 7 runs converged (71%); 1 not converged; 1 failed; 5 still to run"
    assert not summary.all_succeeded(design, rows[:5])


def test_a_sweep_tells_of_grids_with_no_power_flow_and_of_short_warm_ups():
    sets = {"timeline": {"for_s": 2, "warm_up_s": 0}, "policy": "volt-var", "reference": "none"}
    design = design_of("network.load_scale=1,1e5", source="ieee13", sets=sets)
    runs = [RunSummary.model_validate_json(perform(trial.parcel.content, trial.seed)) for trial in design.trials]
    rows = list(zip(design.trials, runs, strict=True))
    assert summary.all_succeeded(design, rows) and not summary.is_sound(design, rows)
    assert "; in 1 the grid had no power flow at times; in 2 timeline.warm_up_s" in summary.verdict(design, rows)
    page = sweep_page(design, rows)
    assert '"verdict bad"' in page and "no power flow for 100.0% of it" in page


def test_numbers_are_plotted_at_their_values_and_words_in_their_order():
    groups = [[finished(30), finished(10), finished(11)], [finished(5), finished(99, "infeasible")]]

    def drawn(labels):
        curves = {"": dict(zip(labels, groups, strict=True))}
        return draw(Chart("", "", panels(STEADY, "key", labels, curves))).axes

    messages, time_s, success = drawn(["0.5", "-1"])
    assert messages.lines[0].get_xydata().tolist() == [[-1, 5], [0.5, 11]]
    assert time_s.lines[0].get_xydata().tolist() == [[-1, 0.5], [0.5, 1.1]]
    assert success.lines[0].get_xydata().tolist() == [[-1, 50], [0.5, 100]]
    messages, *_ = drawn(["b", "1"])
    assert [label.get_text() for label in messages.get_xticklabels()] == ["b", "1"]
    assert messages.lines[0].get_xydata().tolist() == [[0, 11], [1, 5]]


@pytest.mark.parametrize("status", ["converged", "failed"])
def test_the_report_has_a_figure_for_each_key_and_no_markup_of_the_users(tmp_path, status):
    design = design_of("name=<b>,$^$", "links.loss=0,0.1")
    page = sweep_page(design, [(t, finished(status=status, reason="<b>")) for t in design.trials])
    assert page.count("<svg") == 2
    assert "<b>" not in page
    assert "name=&lt;b&gt;" in page
    assert ("no run converged" in page) == (status == "failed")


def test_a_sweep_of_plans_has_the_periods_and_the_cost_of_the_single_plan():
    sets = {
        "timeline": {"for_s": 7200},
        "profiles": {"time_s": list(range(0, 7260, 60)), "factors": {"price": [1] * 121}},
    }
    sets |= {
        "policy": "newton",
        "reference": "none",
        "objective.import_cost": 9,
        "objective.import_cost_profile": "price",
    }
    design = make_design("fourbus-cable", sets, parse_axes(["links.loss=0,0.1"]), 1, lambda text: None, "plan")
    run = RunSummary.model_validate_json(perform(design.trials[1].parcel.content, 1))
    alone = study.plan(study.load("fourbus-cable", sets | {"links.loss": 0.1, "seed": 1})).result
    assert run.plan == alone.plan and run.plan.periods == 60
    assert design.kind.csv_row(run)["cost"] == -alone.welfare
    tracked = design_of("links.loss=0", sets=sets | {"timeline.step_s": 120})
    assert tracked.trials[0].identity != design.trials[0].identity
