"""What the result and the verdict say of the taps and capacitors that move in steps."""

from grid.network import Grid
from grid.power_flow import Controls
from grid.search import Search
from grid.steps import stepped_controls
from scenarios.errors import listing
from scenarios.schema.network import NetworkSpec
from study.store.result import ControlResult, SearchResult

WHOLE = 1e-3  # of a step: a control that ends further from a position than this is not on it
OTHER_POSITIONS_WOULD_DO = "the reference found no feasible point at these positions, but did at others"


def control_results(network: NetworkSpec, grid: Grid, controls: Controls) -> dict[str, ControlResult]:
    """From the substation outwards."""
    specs = network.stepped
    results = {}
    for control in stepped_controls(grid):
        position = round(control.position_in(controls))
        number = specs[control.id].number_of(position)
        own_number = {} if number is None else {"number": number}
        results[control.id] = ControlResult(position=position, steps=control.steps, **own_number)
    return results


def off_their_positions(grid: Grid, controls: Controls) -> str:
    """The controls that are on no whole position, in words. Empty if there is none."""
    loose = [control for control in stepped_controls(grid) if control.offset_in(controls) > WHOLE]
    if not loose:
        return ""
    return listing([f"{control.id} at {control.position_in(controls):.3f}" for control in loose], most=3)


def search_result(search: Search, welfare: float | None) -> SearchResult:
    """`welfare` is that of the run, or None if it has not converged."""

    def lead_of(other: float | None) -> float | None:
        return None if other is None or welfare is None else other - welfare

    continuous = search.continuous.welfare if search.continuous else None
    best = search.best.welfare if search.best else None
    return SearchResult(
        solves=search.solves,
        positions=dict(search.best.positions) if search.best else None,
        welfare=best,
        better_by=lead_of(best),
        continuous_welfare=continuous,
        continuous_gap=lead_of(continuous),
    )


def gaps_in_words(search: SearchResult, noise: float) -> list[str]:
    """A difference in welfare of up to `noise` counts as none."""
    clauses = []
    if search.continuous_gap is not None and search.continuous_gap > noise:
        amount = _amount(search.continuous_gap, search.continuous_welfare)
        clauses.append(f"the welfare at these positions is {amount} below the continuous optimum")
    elif search.continuous_gap is not None:
        clauses.append("these positions are as good as the continuous optimum")
    if search.better_by is not None and search.better_by > noise:
        amount = _amount(search.better_by, search.welfare)
        clauses.append(f"the reference's own search found positions that are better by {amount}")
    return clauses


def _amount(gap: float, welfare: float | None) -> str:
    """With its share of that welfare, unless the welfare is too near 0 for a share to mean anything."""
    if welfare is None or gap >= abs(welfare):
        return f"{gap:.3g}"
    return f"{gap:.3g} ({100 * gap / abs(welfare):.2g}%)"
