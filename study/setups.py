"""From a scenario to the setup of its agents, for each kind of run. A policy or solver that does not fit is refused."""

from dataclasses import replace

from agents.policy import Policy
from agents.registry import checked, find_policy, parse_options
from agents.setup import Setup
from grid.network import Grid
from reference.solution import BALANCED_ONLY, CONTINUOUS_ONLY
from scenarios.errors import InputError, listing
from scenarios.horizon import build_horizon, periods_of
from scenarios.outlook import Outlook
from scenarios.per_unit import build_grid
from scenarios.schedule import Schedule, at_start
from scenarios.schema.scenario import Scenario

PLANNING_SOLVER = "ipopt"

OwnPolicy = type[Policy] | None  # a class to use in place of the one that the scenario names


def make_setup(scenario: Scenario, own_policy: OwnPolicy = None) -> Setup:
    """For a snapshot: the one moment at which the timeline starts, if there is one."""
    scenario, policy = _choose_policy(at_start(scenario), own_policy)
    _require_no_meters(scenario, policy)
    return _setup(scenario, policy)


def planning_setup(scenario: Scenario, own_policy: OwnPolicy = None) -> Setup:
    scenario, policy = _choose_policy(with_periods_stated(scenario), own_policy)
    if not policy.plans:
        raise InputError(f"the policy {scenario.policy.name} cannot plan; use --policy newton, or --solver ipopt")
    _require_no_meters(scenario, policy)
    require_reference_plans(scenario)
    horizon = build_horizon(scenario)
    return replace(_setup(scenario, policy, horizon.grids[0]), horizon=horizon)


def with_periods_stated(scenario: Scenario) -> Scenario:
    """With the length of a plan's periods written out. A stored scenario would else get the default of `track`."""
    timeline = scenario.timeline.model_copy(update={"step_s": periods_of(scenario).step_s})
    return scenario.model_copy(update={"timeline": timeline})


def require_reference_plans(scenario: Scenario) -> None:
    if scenario.reference not in (PLANNING_SOLVER, "none"):
        raise InputError(f"the reference {scenario.reference} cannot plan; use {PLANNING_SOLVER}, or none")


def tracking_setup(scenario: Scenario, own_policy: OwnPolicy = None) -> Setup:
    if not scenario.has_timeline:
        raise InputError(f"{scenario.name} has no timeline to track; give it `profiles: FILE.csv`, or timeline.for_s")
    setup = _setup(*_choose_policy(scenario, own_policy))
    opening = Schedule(scenario, setup.grid).buses_at(scenario.span.start)
    outlook = Outlook(scenario, setup.grid) if setup.policy.plans and scenario.has_stores else None
    return replace(setup, grid=replace(setup.grid, buses=opening), base_grid=setup.grid, outlook=outlook)


def require_solver_fits(scenario: Scenario, solver: str) -> None:
    if scenario.network.unbalanced and solver in BALANCED_ONLY:
        raise InputError(f"the solver {solver} is only for balanced feeders; use ipopt")
    if solver in CONTINUOUS_ONLY and (stepped := scenario.network.stepped):
        raise InputError(f"the solver {solver} cannot set what moves in steps ({listing(stepped, most=3)}); use ipopt")


def _choose_policy(scenario: Scenario, own_policy: OwnPolicy) -> tuple[Scenario, type[Policy]]:
    """The policy, and a scenario that names it."""
    if not own_policy:
        return scenario, find_policy(scenario.policy.name)
    name = getattr(own_policy, "__name__", repr(own_policy))
    renamed = scenario.policy.model_copy(update={"name": name})
    return scenario.model_copy(update={"policy": renamed}), checked(own_policy, name)


def _require_no_meters(scenario: Scenario, policy: type[Policy]) -> None:
    if policy.needs_meters or not policy.line:
        raise InputError(f"the policy {scenario.policy.name} acts on measurements of a real grid, so it is for `track`")


def _setup(scenario: Scenario, policy: type[Policy], grid: Grid | None = None) -> Setup:
    if scenario.network.unbalanced and not policy.unbalanced:
        raise InputError(f"the policy {scenario.policy.name} is only for balanced feeders; use --policy newton")
    grid = grid or build_grid(scenario)
    if grid.has_steps and not policy.steps:
        cause = f"cannot set what moves in steps ({listing(scenario.network.stepped, most=3)})"
        raise InputError(f"the policy {scenario.policy.name} {cause}; use --policy newton")
    require_solver_fits(scenario, scenario.reference)
    return Setup(scenario, grid, policy, parse_options(policy, scenario.policy.options))
