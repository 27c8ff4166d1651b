"""`sim.py paper`, on its quick experiments."""

import csv
import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from async_opf import paper
from async_opf.paper import admm, cases, relaxation, thirteen_nodes
from async_opf.paper.findings import Claim


def quiet(text):
    pass


def claims_in(folder):
    return json.loads((folder / "claims.json").read_text())


def test_experiments_by_name_write_claims_figures_data_and_a_page(tmp_path, capsys):
    assert paper.reproduce(["One-Line", "socp-consumption", "one-line"], tmp_path, report=True)
    claims = claims_in(tmp_path)
    assert [claim["where"] for claim in claims] == ["Part I, Fig. 2", "Part I, Fig. 6"]
    assert all(set(claim) == {"claim", "where", "paper", "ours", "holds", "grade"} for claim in claims)
    assert "1 of 2 claims hold on our data, 1 in direction only, and 0 not at all" in capsys.readouterr().out
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<svg") == 2
    assert ElementTree.parse(tmp_path / "part1-fig6.svg").getroot().tag == "{http://www.w3.org/2000/svg}svg"


def test_the_data_of_fig_2_are_those_of_a_voltage_divider(command):
    finished = command("paper", "one-line")
    assert finished.code == 0
    assert not (finished.folder / "report.html").exists()
    with (finished.folder / "part1-fig2.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["panel"] == "Currents"]
    volts = 15_000 / math.sqrt(3)
    z = 1 + 0.3j * math.pi
    shunt = 100j * math.pi * 0.27e-6
    assert len(rows) == 63
    for row in rows:
        ohm = float(row["x"])
        series = volts / (z + 1 / (shunt + 1 / ohm))
        expected = {
            "at the source's end": series + shunt * volts,
            "in the series impedance": series,
            "at the load's end": (volts - z * series) / ohm,
        }
        assert float(row["y"]) == pytest.approx(abs(expected[row["series"]]))


def test_an_unknown_experiment_is_refused_before_anything_runs(command):
    finished = command("paper", "one-line", "polices")
    assert finished.code == 2
    assert all(name in finished.text for name in paper.EXPERIMENTS)
    assert not finished.folder.exists()


@pytest.mark.parametrize(
    ("has_effect", "sizes", "grade"),
    [
        (True, [], "holds"),
        (True, [(25, 13), (25, 49)], "holds"),
        (True, [(25, 25), (25, 1.1)], "direction only"),
        (True, [(25, 51)], "direction only"),
        (False, [(25, 25)], "does not hold"),
    ],
)
def test_a_claim_holds_only_with_the_effect_and_its_size(has_effect, sizes, grade):
    claim = Claim("", "", "", "", has_effect, sizes)
    assert (claim.grade, claim.holds) == (grade, grade == "holds")


@pytest.mark.parametrize(
    ("name", "grades"),
    [("socp-ampacity", ["holds", "direction only", "direction only"]), ("multipliers-capacitor", ["holds"])],
)
def test_the_grades_are_those_that_the_docs_give(name, grades):
    assert [claim.grade for claim in paper.EXPERIMENTS[name](quiet).claims] == grades


def test_a_claim_fails_where_the_effect_is_absent(command, monkeypatch):
    with_shunts = cases.cable

    def without_shunts(*arguments, **keys):
        grid = with_shunts(*arguments, **keys)
        return replace(grid, lines=tuple(replace(line, shunt=0j) for line in grid.lines))

    monkeypatch.setattr(cases, "cable", without_shunts)
    finished = command("paper", "socp-ampacity")
    assert finished.code == 1
    assert [claim["grade"] for claim in claims_in(finished.folder)] == 2 * ["does not hold"] + ["direction only"]
    assert "does not hold: " in finished.text


def test_an_overload_is_no_evidence_where_the_exact_problem_is_infeasible(monkeypatch):
    monkeypatch.setattr(cases, "HEAVY_LENGTH_FACTOR", 7.0)
    assert cases.Solved("socp", cases.heavy()).overload > 0.1
    assert relaxation.ampacity(quiet).claims[-1].grade == "does not hold"


def test_admm_meets_the_papers_stopping_rule_at_the_optimum():
    found = admm.iterate("fourbus-239uf", {"policy": {"name": "admm", **admm.PAPERS_PENALTY}}, quiet)
    assert found.converged
    assert not found.oscillates
    assert found.objective[-1] == pytest.approx(9.361483, rel=1e-3)


def test_agents_that_are_cut_short_do_not_confirm_a_claim(monkeypatch):
    monkeypatch.setattr(thirteen_nodes, "MOST_MESSAGES", 2000)
    (claim,) = thirteen_nodes.asynchronous(quiet).claims
    assert not claim.holds
    assert "has not converged" in claim.ours
