"""From a scenario to the setup of its agents, for each kind of run. A policy or solver that does not fit is refused."""

from collections.abc import Iterator
from dataclasses import replace

from agents.policy import Policy
from agents.registry import checked, find_policy, parse_options, short_name
from agents.setup import Role, Setup
from grid.network import Grid
from grid.steps import held_at, stepped_controls
from reference.solution import BALANCED_ONLY, CONTINUOUS_ONLY
from scenarios.automatic import with_controls_held
from scenarios.errors import InputError, listing
from scenarios.horizon import build_horizon, periods_of
from scenarios.outlook import Outlook
from scenarios.per_unit import build_grid
from scenarios.schedule import Schedule, at_start
from scenarios.schema.scenario import Scenario, SingleAgent

PLANNING_SOLVER = "ipopt"

OwnPolicy = type[Policy] | None  # a class to use in place of the one that the scenario names


def make_setup(scenario: Scenario, own_policy: OwnPolicy = None) -> Setup:
    """For a snapshot: the one moment at which the timeline starts, if there is one."""
    scenario, policy = _choose_policy(at_start(scenario), own_policy)
    for subject, each in _all_policies(scenario, policy):
        _require_no_meters(subject, each)
    return _setup(scenario, policy)


def planning_setup(scenario: Scenario, own_policy: OwnPolicy = None) -> Setup:
    scenario, policy = _choose_policy(as_planned(scenario), own_policy)
    for subject, each in _all_policies(scenario, policy):
        if not each.plans:
            raise InputError(f"{subject} cannot plan; use --policy newton, or --solver ipopt")
        _require_no_meters(subject, each)
    require_reference_plans(scenario)
    horizon = build_horizon(scenario)
    return replace(_setup(scenario, policy, horizon.grids[0]), horizon=horizon)


def as_planned(scenario: Scenario) -> Scenario:
    """With automatic controls held, and its periods' length written out: when stored, it would get that of `track`."""
    timeline = scenario.timeline.model_copy(update={"step_s": periods_of(scenario).step_s})
    return with_controls_held(scenario).model_copy(update={"timeline": timeline})


def require_reference_plans(scenario: Scenario) -> None:
    if scenario.reference not in (PLANNING_SOLVER, "none"):
        raise InputError(f"the reference {scenario.reference} cannot plan; use {PLANNING_SOLVER}, or none")


def tracking_setup(scenario: Scenario, own_policy: OwnPolicy = None) -> Setup:
    if not scenario.has_timeline:
        raise InputError(f"{scenario.name} has no timeline to track; give it `profiles: FILE.csv`, or timeline.for_s")
    # To the agents, what moves by itself is fixed where it stands.
    grid = held_at(build_grid(scenario), {id: spec.start for id, spec in scenario.network.automatic.items()})
    setup = _setup(*_choose_policy(scenario, own_policy), grid)
    schedule = Schedule(scenario, setup.grid)
    opening = setup.grid.with_buses(schedule.buses_at(scenario.span.start))
    dearest = setup.grid.with_buses(schedule.buses_at_top_price())
    has_planners = any(policy.plans for policy in setup.policies)
    outlook = Outlook(scenario, setup.grid) if has_planners and scenario.has_stores else None
    return replace(setup, grid=opening, base_grid=setup.grid, dearest_grid=dearest, outlook=outlook)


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


def _all_policies(scenario: Scenario, common: type[Policy]) -> Iterator[tuple[str, type[Policy]]]:
    """The common one and those of single agents, each with the words that name it in an error."""
    yield f"the policy {scenario.policy.name}", common
    for single in scenario.agents:
        yield _policy_of(single), find_policy(single.policy.name)


def _policy_of(single: SingleAgent) -> str:
    return f"agents: the policy {short_name(single.policy.name)} of {single.agent}"


def _require_no_meters(subject: str, policy: type[Policy]) -> None:
    if policy.needs_meters or not policy.line:
        raise InputError(f"{subject} acts on measurements of a real grid, so it is for `track`")


def _setup(scenario: Scenario, policy: type[Policy], grid: Grid | None = None) -> Setup:
    grid = grid or build_grid(scenario)
    for subject, each in _all_policies(scenario, policy):
        if scenario.network.unbalanced and not each.unbalanced:
            raise InputError(f"{subject} is only for balanced feeders; use --policy newton")
        if grid.has_steps and not each.steps:
            ids = (control.id for control in stepped_controls(grid))
            cause = f"cannot set what moves in steps ({listing(ids, most=3)})"
            raise InputError(f"{subject} {cause}; use --policy newton")
    require_solver_fits(scenario, scenario.reference)
    own_roles = {single.agent: _own_role(single, scenario, policy) for single in scenario.agents}
    return Setup(scenario, grid, policy, parse_options(policy, scenario.policy.options), own_roles=own_roles)


def _own_role(single: SingleAgent, scenario: Scenario, common: type[Policy]) -> Role:
    """An agent can take another policy only if its neighbours can still talk to it."""
    own = find_policy(single.policy.name)
    common_name = short_name(scenario.policy.name)
    if set(own.messages) != set(common.messages):
        raise InputError(
            f"{_policy_of(single)} must have the messages of {common_name}, {_how_they_differ(own, common)}"
        )
    if single.agent.startswith("line:") and not (own.line and common.line):
        raise InputError(f"{_policy_of(single)} cannot run there: both it and {common_name} need agents for lines")
    return Role(own, parse_options(own, single.policy.options, scenario.policy.options))


def _how_they_differ(own: type[Policy], common: type[Policy]) -> str:
    has, needs = (listing(sorted(kind.__name__ for kind in each.messages)) or "none" for each in (own, common))
    if has == needs:
        return "but has copies of them; define both policies in one file, or import the messages from a third"
    return f"which are {needs}, but has {has}"
