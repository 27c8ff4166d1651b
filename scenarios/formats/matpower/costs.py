"""Rows of `gencost` as welfare, which is the negative of a cost."""

import math
from itertools import pairwise
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.matpower.case import Case, CaseRow
from scenarios.formats.matpower.columns import COST, COST_MODELS

WITHOUT_COSTS = "or set network.opf_data to ignore for a power flow"

_WELFARE_KEYS = (("linear", "target_weight"), ("q_linear", "q_weight"))  # for the cost of P, and for that of Q


def cost_rows(case: Case) -> dict[str, list[CaseRow]]:
    """For each generator, the cost of its P and perhaps that of its Q."""
    count = len(case.generators)
    if len(case.costs) not in (count, 2 * count):
        cause = f"mpc.gencost has {len(case.costs)} rows; give it one or two for each of the {count} generators"
        raise InputError(f"{case.origin}:{case.costs[0].line}: {cause}, {WITHOUT_COSTS}")
    return {generator.id: case.costs[k::count] for k, generator in enumerate(case.generators)}


def welfare(generator: CaseRow, costs: list[CaseRow]) -> dict[str, Any]:
    """The keys of a generator's `welfare`, from the cost of its P and perhaps that of its Q."""
    terms: dict[str, Any] = {"constant": 0.0}
    for row, (linear, weight) in zip(costs, _WELFARE_KEYS, strict=False):
        numbers = _numbers(row)
        if row["MODEL"] == COST_MODELS["PW_LINEAR"]:
            points = _convex_points(row, numbers, generator)
            if len(points) > 2:
                if row is not costs[0]:
                    row.refuse(f"the reactive cost of {generator.id} has kinks; make it a polynomial, {WITHOUT_COSTS}")
                terms["points"] = [[p, -cost] for p, cost in points]
                continue
            # Two points make a straight line, which is a polynomial too.
            slope = _slopes(points)[0]
            p, cost = points[0]
            numbers = [slope, cost - slope * p]
        coefficients = [0.0, 0.0, 0.0, *numbers]  # the highest power comes first
        *higher, second, first, constant = coefficients
        if any(higher) or second < 0:
            fault = "is of a degree above 2" if any(higher) else "is not convex"
            row.refuse(f"the cost of {generator.id} {fault}; use a convex quadratic or polyline, {WITHOUT_COSTS}")
        terms["constant"] -= constant
        terms[linear] = -first
        terms[weight] = second
    return {key: value for key, value in terms.items() if value}


def _numbers(row: CaseRow) -> list[float]:
    """A polynomial's coefficients, or the power and cost of each point in turn."""
    if row["MODEL"] not in COST_MODELS.values():
        row.refuse(f"MODEL must be 1 (piecewise linear) or 2 (polynomial), not {row['MODEL']:g}")
    numbers = row.values[COST["COST"] - 1 :]
    count = row["NCOST"] * (2 if row["MODEL"] == COST_MODELS["PW_LINEAR"] else 1)
    if not row["NCOST"].is_integer() or not 0 <= count <= len(numbers):
        row.refuse(f"NCOST is {row['NCOST']:g}, which does not fit the {len(numbers)} numbers after it")
    if not all(map(math.isfinite, numbers[: int(count)])):
        row.refuse("its costs must be finite numbers")
    return numbers[: int(count)]


def _convex_points(row: CaseRow, numbers: list[float], generator: CaseRow) -> list[tuple[float, float]]:
    points = list(zip(numbers[::2], numbers[1::2], strict=True))
    if len(points) < 2 or any(a[0] >= b[0] for a, b in pairwise(points)):
        row.refuse(f"the cost of {generator.id} needs two or more points with rising power")
    if any(b < a and not math.isclose(a, b) for a, b in pairwise(_slopes(points))):
        row.refuse(f"the cost of {generator.id} is not convex; let no slope be below the one before, {WITHOUT_COSTS}")
    return points


def _slopes(points: list[tuple[float, float]]) -> list[float]:
    return [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
