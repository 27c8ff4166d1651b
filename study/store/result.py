"""What a run gives: the models of result.json and the rows of convergence.csv. docs/output.md describes each field."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from scenarios.schema.scenario import Scenario
from study.store.over_time import TableOverTime
from study.store.timeline import Step

FORMAT = 1

Status = Literal["converged", "not_converged", "infeasible", "violates_limits", "disagrees", "tracked"]


class Table(BaseModel):
    """The base of all in result.json. A field with a default is left out of the file unless it was set."""

    model_config = ConfigDict(frozen=True)


class BusResult(Table):
    """A bus in the power flow, with the prices of whoever found the set-points."""

    vm_pu: float
    va_deg: float
    price_p: float | None
    price_q: float | None
    unbalance_pct: float | None = None  # of a bus of three phases: the negative sequence, over the positive
    name: str | None = None


class NodeResult(Table):
    """One conductor of a bus of an unbalanced feeder."""

    vm_pu: float  # to ground
    va_deg: float
    limited_vm_pu: float | None = None  # of a phase: the voltage that its limits hold for
    against: int | None = None  # the node that that is measured against, if not ground


class LineResult(Table):
    """A line or a transformer in the power flow."""

    i_from_a: float
    i_to_a: float
    loading: float
    ratio: float
    p_from_mw: float | None = None  # into the line at each end; older runs lack these five
    q_from_mvar: float | None = None
    p_to_mw: float | None = None
    q_to_mvar: float | None = None
    losses_mw: float | None = None
    currents_a: dict[str, float] = {}  # on an unbalanced feeder, by the node that each conductor ends at
    name: str | None = None


class Power(Table):
    """The set-point of a device, in its own direction."""

    p_mw: float
    q_mvar: float
    name: str | None = None


class DeviceResult(Power):
    """In a plan or a tracked run, a device has the energy of the whole timeline too."""

    energy_mwh: float | None = None  # the sum of its P over time
    curtailed_mwh: float | None = None  # what a PV could have given beside that
    shortfall_mwh: float | None = None  # in a tracked run, what a store lacked of its `soc_end`


class Supply(Power):
    """What a substation delivers."""

    vm_pu: float | None = None  # behind the source's impedance, if it has one


class ControlResult(Table):
    """Where a tap changer or a capacitor that moves in steps stands."""

    position: int  # counted from the low end of its range
    steps: int
    number: int | None = None  # what the file that it came from calls that position


class SearchResult(Table):
    """The central search for whole positions: the solver's under `solve`, and else the reference's."""

    solves: int
    positions: dict[str, int] | None  # the best that it found, if any keep the limits
    welfare: float | None  # at those
    better_by: float | None  # that, less the run's welfare; None unless the run converged
    continuous_welfare: float | None  # of the optimum if all could stand between their steps
    continuous_gap: float | None  # that, less the run's welfare; None unless the run converged


class LimitResult(Table):
    """A limit that binds or is violated, and the value that it bounds."""

    element: str
    limit: str
    bound: float
    value: float
    node: str | None = None
    period: int | None = None  # in a plan, counted from 0
    at_s: float | None = None  # the start of that period; for a state of charge, its end


class Messages(Table):
    """What the agents sent, acknowledgements and resends included."""

    sent: int
    lost: int
    bytes: int | None = None  # older runs do not say
    by_type: dict[str, int] = {}
    by_agent: dict[str, int] = {}
    rejected: int = 0  # in a live run: malformed or foreign


class Comparison(Table):
    """How the agents' end stands against the reference's optimum."""

    solver: str
    iterations: int
    agrees: bool
    setpoint_error: float | None
    voltage_error: float | None
    welfare: float | None


class Recovery(Table):
    """From the moment that an event was over, until the agents had settled again."""

    event: str
    at_s: float
    over_s: float | None  # None for a permanent fault
    messages: int | None  # None if they did not settle again
    time_s: float | None
    worst_violation: LimitResult | None  # that the set-points would have caused, from the start of the event
    power_flow_failed: bool  # whether at some of those set-points there was none


class Breach(Table):
    """One kind of violation."""

    seconds: float
    worst: float  # the largest depth: in pu of voltage, or as a share of the rating
    element: str | None
    at_s: float | None


class Tracking(Table):
    """The score of a tracked run."""

    regret: float | None
    seconds: float
    voltage_broken_s: float  # too low or too high
    undervoltage: Breach
    overvoltage: Breach
    overload: Breach
    supply: Breach
    no_power_flow_s: float
    losses_mwh: float
    curtailed_mwh: float
    steps: int
    compared_steps: int
    steps_without_optimum: int
    warm_up_too_short: bool = False  # for the agents' first answer; older runs do not say
    moves: dict[str, int] = {}  # the steps that each tap changer and capacitor took, by its id
    shortfall_mwh: float | None = None  # with stores: what they lacked of their `soc_end`, at the end or on leaving

    def has_collapsed(self, last_welfare: float | None) -> bool:
        """Whether the grid ever had no power flow. The end lasts no time, so only the run's welfare tells of it."""
        return self.no_power_flow_s > 0 or last_welfare is None


class Plan(Table):
    """The periods of a plan, and its sums over them. Those are None if some period has no power flow."""

    start_s: float
    periods: int
    step_s: float
    cost: float | None = None  # the negative of the welfare
    import_cost: float | None = None  # the part of that which is paid at the substations, less what export earns
    import_mwh: float | None = None
    export_mwh: float | None = None
    losses_mwh: float | None = None
    curtailed_mwh: float | None = None
    charged_mwh: float | None = None  # by all stores, at the grid's side
    discharged_mwh: float | None = None
    # These two need a central solver.
    bound: float | None = None  # the welfare if stores could charge and discharge at once
    saved: float | None = None  # the welfare, less that of the best plan in which the batteries rest


class Result(Table):
    """The content of result.json."""

    format: int
    name: str
    status: Status
    reason: str
    policy: str | None  # None from `solve`
    seed: int
    time_s: float
    welfare: float | None
    losses_mw: float | None
    buses: dict[str, BusResult]
    lines: dict[str, LineResult]
    devices: dict[str, DeviceResult]
    slacks: dict[str, Supply]
    violations: list[LimitResult]
    binding: list[LimitResult]
    messages: Messages
    reference: Comparison | None
    notes: list[str]
    nodes: dict[str, NodeResult] = {}  # these two are of an unbalanced feeder
    taps: dict[str, float] = {}
    controls: dict[str, ControlResult] = {}
    search: SearchResult | None = None
    rounds: int | None = None
    recoveries: list[Recovery] = []
    unreachable: list[str] = []
    solver: str | None = None
    iterations: int | None = None
    relaxation_gap: float | None = None
    processes: list[int] = []
    tracking: Tracking | None = None
    plan: Plan | None = None

    @property
    def has_timeline(self) -> bool:
        """Whether its run has timeline.csv, and tables over time."""
        return self.tracking is not None or self.plan is not None

    @property
    def is_good(self) -> bool:
        """Whether the command exits 0."""
        return self.status in ("converged", "tracked")

    @property
    def is_sound(self) -> bool:
        """Whether its banner is green. A tracked run exits 0 even if its grid collapsed, but is not green then."""
        has_collapsed = self.tracking is not None and self.tracking.has_collapsed(self.welfare)
        return self.is_good and not has_collapsed

    def voltages_by_phase(self) -> dict[str, dict[str, float]]:
        """Those that the limits hold for, by the number of their node, then by bus. A balanced feeder's phase is ""."""
        found: dict[str, dict[str, float]] = {}
        for name, node in self.nodes.items():
            if node.limited_vm_pu is not None:
                bus, _, phase = name.rpartition(".")
                found.setdefault(phase, {})[bus] = node.limited_vm_pu
        if not found:
            return {"": {name: bus.vm_pu for name, bus in self.buses.items()}}
        return dict(sorted(found.items()))


class Row(NamedTuple):
    """The agents' own view at one moment; or a central solver's at one iteration, which `messages` then counts."""

    messages: int
    time_s: float
    welfare: float
    residual: float | None
    setpoint_error: float | None
    voltage_error: float | None
    vm_min_pu: float
    vm_median_pu: float
    vm_max_pu: float
    i_min_a: float
    i_mean_a: float
    i_max_a: float
    p_mw: float
    q_mvar: float
    true_vm_min_pu: float | None = None  # from a power flow at the agents' set-points, in the rows that have one
    true_vm_max_pu: float | None = None
    true_max_loading: float | None = None
    bytes: int | None = None  # the size of those messages


# A solver's rows end before the columns that only agents have.
ITERATION_COLUMNS = ("iteration", *Row._fields[1 : Row._fields.index("true_vm_min_pu")])


@dataclass(frozen=True)
class Record:
    """What a run's folder holds. Users get it as a `Run`, which adds tables and figures."""

    scenario: Scenario
    result: Result
    convergence: list[Row]  # empty from `solve`
    iterations: list[Row]  # of the central solver; IPOPT gives only its last
    timeline: Iterable[Step] = ()  # of a tracked run or a plan
    setpoints_dss: bytes | None = None  # of a circuit from OpenDSS; it is written, but not read back
    over_time: Mapping[str, TableOverTime] = field(default_factory=dict)  # of a tracked run or a plan

    def taps(self) -> dict[str, float]:
        """The ratio of each tap changer. On an unbalanced feeder, those of fixed taps too."""
        if self.result.taps:
            return self.result.taps
        lines = self.result.lines
        changers = [spec.id for spec in self.scenario.network.transformers if spec.ratio[0] < spec.ratio[1]]
        return {name: lines[name].ratio for name in changers if name in lines}
