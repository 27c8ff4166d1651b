"""The paper's experiments, and whether its claims hold on our data. docs/paper.md lists what is assumed."""

import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from async_opf.paper import admm, algorithm_one, relaxation, thirteen_nodes
from async_opf.paper.findings import SAME_SIZE, Claim, Findings, Grade
from async_opf.terminal import progress_line, say
from scenarios.errors import InputError, suggestion
from study.report.page import Section, page
from study.report.plotting.export import export
from study.report.plotting.stored import FIGURES_FILE, charts_as_json
from study.store.files import Files, new_folder, prepare_folder
from study.store.journal import Progress

EXPERIMENTS: dict[str, Callable[[Progress], Findings]] = {
    "one-line": relaxation.one_line,
    "socp-ampacity": relaxation.ampacity,
    "socp-consumption": relaxation.consumption,
    "admm-capacitor": admm.capacitor,
    "admm-tap-changer": admm.tap_changer,
    "multipliers-ampacity": algorithm_one.ampacity,
    "multipliers-capacitor": algorithm_one.capacitor,
    "starting-points": algorithm_one.starting_points,
    "asynchronous": thirteen_nodes.asynchronous,
    "policies": thirteen_nodes.policies,
}
COLOURS: dict[Grade, str] = {"holds": "green", "direction only": "yellow", "does not hold": "red"}
CLAIM_KEYS = "claim", "where", "paper", "ours", "holds", "grade"  # of claims.json


def reproduce(names: list[str], out: Path | None, report: bool) -> bool:
    """Run those experiments, or all if none is named, and write their files. True if they show every effect."""
    chosen = _chosen(names)
    folder = out or new_folder("paper")
    prepare_folder(folder)  # a bad --out is told before minutes of work
    found = []
    for count, name in enumerate(chosen, start=1):
        say(f"[{count}/{len(chosen)}] {name}", "bold")
        with progress_line() as show:
            findings = EXPERIMENTS[name](show)
        found.append(findings)
        for claim in findings.claims:
            _print_claim(claim)
    claims = [claim for findings in found for claim in findings.claims]
    charts = [chart for findings in found for chart in findings.charts]
    none_fails = all(claim.has_effect for claim in claims)
    verdict = _tally(claims)
    rows = [{key: getattr(claim, key) for key in CLAIM_KEYS} for claim in claims]
    with Files(folder) as files:
        files.write("claims.json", json.dumps(rows, indent=1) + "\n")
        files.write(FIGURES_FILE, charts_as_json(charts))
        for chart in charts:
            files.write(f"{chart.name}.svg", export(chart, "svg"))
            files.write(f"{chart.name}.csv", export(chart, "csv"))
        if report:
            files.write("report.html", page("The paper's experiments", verdict, none_fails, _sections(found, claims)))
    say(verdict, "bold green" if none_fails else "bold red")
    say(f"Files are in {folder}")
    return none_fails


def _chosen(names: list[str]) -> list[str]:
    names = [name.lower() for name in names]
    unknown = [name for name in names if name not in EXPERIMENTS]
    if unknown:
        raise InputError(*(f"there is no experiment {name}; {suggestion(name, EXPERIMENTS)}" for name in unknown))
    return list(dict.fromkeys(names or EXPERIMENTS))


def _print_claim(claim: Claim) -> None:
    say(f"  {claim.grade}: {claim.claim} ({claim.where})", COLOURS[claim.grade])
    say(f"    paper: {claim.paper}\n    ours:  {claim.ours}\n")


def _tally(claims: list[Claim]) -> str:
    count = Counter(claim.grade for claim in claims)
    return (
        f"{count['holds']} of {len(claims)} claims hold on our data, {count['direction only']} in direction only, "
        f"and {count['does not hold']} not at all"
    )


def _sections(found: list[Findings], claims: list[Claim]) -> list[Section]:
    preface = (
        "Christakou, Tomozei, Le Boudec and Paolone: AC OPF in Radial Distribution Networks, Parts I and II. "
        "Some of its data are not at hand, so a claim holds if we see its effect, and each figure that the paper gives "
        f"for it within a factor of {SAME_SIZE}. With the effect but not its size, it holds in direction only. "
        "Each experiment says what it assumes. Each figure is also an SVG file and a CSV file beside this page."
    )
    rows = [(claim.where, claim.claim, claim.paper, claim.ours, claim.grade) for claim in claims]
    sections = [Section("Claims", preface, table=[("where", "claim", "the paper", "ours", "grade"), *rows])]
    for findings in found:
        sections.append(Section(findings.title, findings.method))
        sections += [Section("", f"{chart.caption} ({chart.name}.csv)", chart) for chart in findings.charts]
    return sections
