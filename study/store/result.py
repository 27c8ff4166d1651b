"""What a run gives: the models of result.json and the rows of convergence.csv. docs/output.md describes each field."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from scenarios.schema.scenario import Scenario
from study.store.timeline import Step

FORMAT = 1

Status = Literal["converged", "not_converged", "infeasible", "violates_limits", "disagrees", "tracked"]


class Table(BaseModel):
    """A field with a default is left out of the file unless it was set."""

    model_config = ConfigDict(frozen=True)


class BusResult(Table):
    vm_pu: float
    va_deg: float
    price_p: float | None
    price_q: float | None
    unbalance_pct: float | None = None  # of a bus of three phases: the negative sequence, over the positive
    name: str | None = None


class NodeResult(Table):
    vm_pu: float  # to ground
    va_deg: float
    limited_vm_pu: float | None = None  # of a phase: the voltage that its limits hold for
    against: int | None = None  # the node that that is measured against, if not ground


class LineResult(Table):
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
    p_mw: float
    q_mvar: float
    name: str | None = None


class Supply(Power):
    vm_pu: float | None = None  # behind the source's impedance, if it has one


class LimitResult(Table):
    element: str
    limit: str
    bound: float
    value: float
    node: str | None = None


class Messages(Table):
    sent: int
    lost: int
    by_type: dict[str, int] = {}
    by_agent: dict[str, int] = {}
    rejected: int = 0  # in a live run: malformed or foreign


class Comparison(Table):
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

    def has_collapsed(self, last_welfare: float | None) -> bool:
        """Whether the grid ever had no power flow. The end lasts no time, so only the run's welfare tells of it."""
        return self.no_power_flow_s > 0 or last_welfare is None


class Result(Table):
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
    devices: dict[str, Power]
    slacks: dict[str, Supply]
    violations: list[LimitResult]
    binding: list[LimitResult]
    messages: Messages
    reference: Comparison | None
    notes: list[str]
    nodes: dict[str, NodeResult] = {}  # these two are of an unbalanced feeder
    taps: dict[str, float] = {}
    rounds: int | None = None
    recoveries: list[Recovery] = []
    unreachable: list[str] = []
    solver: str | None = None
    iterations: int | None = None
    relaxation_gap: float | None = None
    processes: list[int] = []
    tracking: Tracking | None = None

    @property
    def is_good(self) -> bool:
        """Whether the command exits 0."""
        return self.status in ("converged", "tracked")

    @property
    def is_sound(self) -> bool:
        """Whether its banner is green. A tracked run exits 0 even if its grid collapsed, but is not green then."""
        return self.is_good and not (self.tracking and self.tracking.has_collapsed(self.welfare))

    def voltages_by_phase(self) -> dict[str, dict[str, float]]:
        """Those that the limits hold for, by the number of their node, then by bus. A balanced feeder's phase is ""."""
        found: dict[str, dict[str, float]] = {}
        for name, node in self.nodes.items():
            if node.limited_vm_pu is not None:
                bus, _, phase = name.rpartition(".")
                found.setdefault(phase, {})[bus] = node.limited_vm_pu
        return dict(sorted(found.items())) or {"": {name: bus.vm_pu for name, bus in self.buses.items()}}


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


ITERATION_COLUMNS = ("iteration", *(name for name in Row._fields[1:] if not name.startswith("true_")))


@dataclass(frozen=True)
class Record:
    """What a run's folder holds. Users get it as a `Run`, which adds tables and figures."""

    scenario: Scenario
    result: Result
    convergence: list[Row]  # empty from `solve`
    iterations: list[Row]  # of the central solver; IPOPT gives only its last
    timeline: Iterable[Step] = ()  # of a tracked run
    setpoints_dss: bytes | None = None  # of a circuit from OpenDSS; it is written, but not read back

    def taps(self) -> dict[str, float]:
        """The ratio of each tap changer. On an unbalanced feeder, those of fixed taps too."""
        lines, transformers = self.result.lines, self.scenario.network.transformers
        free = (spec.id for spec in transformers if spec.ratio[0] < spec.ratio[1] and spec.id in lines)
        return self.result.taps or {name: lines[name].ratio for name in free}
