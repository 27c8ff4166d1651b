"""The words and the rows of text that the terminal shares with the report."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from study.clock import Clock
from study.report.units import Unit, decimals_for, duration, fitting, plain, quantity
from study.store.result import Comparison, ControlResult, LimitResult, Plan, Record, Recovery, Result, Status, Tracking

LIMIT_COLUMNS = ("limit", "bound", "value", "off by")  # after that of the element
RECOVERY_COLUMNS = ("event", "at s", "over at s", "messages to recover", "s to recover", "worst violation on the way")
TIMED_BINDING_COLUMNS = ("limit", "bound", "periods", "first", "last")
BREACH_COLUMNS = ("violation", "lasted", "of the time", "worst excess", "where", "when")

_BREACH_DEPTHS = {"undervoltage": "{:.4f} pu", "overvoltage": "{:.4f} pu", "overload": "{:.1%}", "supply": "{:.1%}"}

Figures = dict[str, str]  # by their labels; empty where there is none


def as_table(rows: Sequence[Figures]) -> list[list[str]]:
    """The headings and then the rows, with a column for each label under which any row has something."""
    headings = dict.fromkeys(heading for row in rows for heading in row)
    columns = [heading for heading in headings if any(row.get(heading) for row in rows)]
    return [columns, *([row.get(column, "") for column in columns] for row in rows)]


def verdict_line(result: Result, emphasise: Callable[[str], str] = str) -> str:
    """The status and its reason. Nothing converges in a tracked run, so one that was cut short has its reason alone."""
    if result.tracking and not result.is_good:
        word, _, rest = result.reason.partition(" ")
        return f"{emphasise(word)} {rest}"
    status = result.status.replace("_", " ")
    return f"{emphasise(status)}: {result.reason}"


def agreement(status: Status, reference: Comparison) -> str:
    """Only a run that has converged is said to agree."""
    if reference.welfare is None:
        return f"{reference.solver}: no optimum"
    if not reference.agrees:
        return f"differs from {reference.solver}"
    relation = "agrees with" if status == "converged" else "close to"
    return f"{relation} {reference.solver}"


def voltage_range(result: Result) -> str:
    voltages = [vm for by_bus in result.voltages_by_phase().values() for vm in by_bus.values()]
    return _from_to(voltages)


def plan_voltage_range(run: Record) -> str:
    """Over all periods."""
    return _from_to([vm for step in run.timeline for vm in (step.vm_min_pu, step.vm_max_pu) if vm is not None])


def _from_to(voltages: list[float]) -> str:
    return f"{min(voltages):.4f} to {max(voltages):.4f} pu" if voltages else ""


def gap_to_bound(plan: Plan) -> str:
    """Empty if it would not show in the leading digits of the cost."""
    if plan.bound is None or plan.cost is None:
        return ""
    gap = round(plan.bound + plan.cost, decimals_for(plan.cost, 5))
    return plain(gap, 3) if gap > 0 else ""


def gap_to_continuous(result: Result) -> str:
    """The welfare that is lost because taps and capacitors move in steps."""
    gap = result.search.continuous_gap if result.search else None
    return "" if gap is None else plain(max(gap, 0.0), 3)


def worst_unbalance(result: Result) -> str:
    found = [(bus.unbalance_pct, name) for name, bus in result.buses.items() if bus.unbalance_pct is not None]
    if not found:
        return ""
    percent, bus = max(found)
    return f"up to {percent:.2f}%, at bus {bus}"


def limit_row(limit: LimitResult) -> tuple[str, ...]:
    # The difference has no more decimals than the value, or it would show only how the solver rounds.
    decimals = decimals_for(max(abs(limit.bound), abs(limit.value)), 6)
    off_by = round(limit.value - limit.bound, decimals)
    sign = "+" if off_by > 0 else ""
    return _place(limit), limit.limit, plain(limit.bound), plain(limit.value), sign + plain(off_by, 4)


def timed_violation_rows(run: Record) -> list[tuple[str, ...]]:
    """Of a plan, each with its time."""
    clock = Clock.of(run.scenario)
    return [(*limit_row(limit), clock.text(limit.at_s or 0.0)) for limit in run.result.violations]


def timed_binding_rows(run: Record) -> list[tuple[str, ...]]:
    """Of a plan: one for each limit, however often it binds. Those that bind most often come first."""
    times_s: dict[tuple[str, ...], list[float]] = defaultdict(list)
    for limit in run.result.binding:
        times_s[_place(limit), limit.limit, plain(limit.bound)].append(limit.at_s or 0.0)
    clock = Clock.of(run.scenario)
    commonest = sorted(times_s.items(), key=lambda item: -len(item[1]))
    return [(*cells, str(len(own)), clock.text(min(own)), clock.text(max(own))) for cells, own in commonest]


def _place(limit: LimitResult) -> str:
    return f"{limit.element} (node {limit.node})" if limit.node else limit.element


def setpoint_units(result: Result) -> tuple[Unit, Unit]:
    """For the devices' P and Q. Both have one size, so that they can be compared."""
    parts = [part for power in result.devices.values() for part in (power.p_mw, power.q_mvar)]
    return fitting("MW", parts), fitting("Mvar", parts)


def control_table(run: Record) -> list[list[str]]:
    """The headings, and a row for each tap changer and each capacitor that moves in steps, as the run left them."""
    result = run.result
    ratios = run.taps()
    moves = result.tracking.moves if result.tracking else {}
    best = (result.search.positions if result.search else None) or {}
    is_best = all(best.get(name, own.position) == own.position for name, own in result.controls.items())
    rows = []
    for name in dict.fromkeys([*result.controls, *ratios]):
        control = result.controls.get(name)
        row = {
            "control": name,
            "position": position_text(control) if control else "",
            "in its file": number(control.number, "d") if control else "",
            "ratio": number(ratios.get(name), ".5f"),
            "moves": number(moves.get(name), ","),
            "the reference's position": "" if is_best else number(best.get(name), "d"),
        }
        rows.append(row)
    return as_table(rows)


def position_text(control: ControlResult) -> str:
    return f"{control.position} of {control.steps}"


def recovery_row(recovery: Recovery) -> tuple[str, ...]:
    return (
        recovery.event,
        plain(recovery.at_s),
        plain(recovery.over_s) or "never",
        number(recovery.messages, ",") or "not recovered",
        number(recovery.time_s, ",.1f"),
        _worst_on_the_way(recovery),
    )


def _worst_on_the_way(recovery: Recovery) -> str:
    worst = recovery.worst_violation
    if recovery.power_flow_failed:
        return "no power flow"
    if worst is None:
        return "none"
    return f"{_place(worst)} at {plain(worst.value, 4)}, {worst.limit} {plain(worst.bound, 4)}"


def score_text(tracking: Tracking) -> str:
    """A regret never stands without the violations that may have bought it."""
    shares = (f"{what} {share}" for what, share in _spells(tracking).items())
    lacking = "" if tracking.shortfall_mwh is None else f"; the stores lack {quantity(tracking.shortfall_mwh, 'MWh')}"
    return f"regret {_regret(tracking)}{lacking}; time with {', '.join(shares)}"


def score_figures(tracking: Tracking) -> dict[str, str]:
    figures = {"regret": _regret(tracking)}
    if tracking.shortfall_mwh is not None:
        figures["the stores lack"] = quantity(tracking.shortfall_mwh, "MWh")
    for what, share in _spells(tracking).items():
        figures[f"time with {what}"] = share
    figures["curtailed"] = quantity(tracking.curtailed_mwh, "MWh")
    figures["losses"] = quantity(tracking.losses_mwh, "MWh")
    if tracking.moves:
        figures["moves of taps and capacitors"] = f"{sum(tracking.moves.values()):,}"
    return figures


def _regret(tracking: Tracking) -> str:
    return number(tracking.regret, "z.2%") or "unknown"


def _spells(tracking: Tracking) -> dict[str, str]:
    """The share of the time with each kind of trouble. The rarer kinds are named only if they happened."""
    spells = {"a voltage limit broken": tracking.voltage_broken_s, "a rating broken": tracking.overload.seconds}
    rarer = {"a substation's limit broken": tracking.supply.seconds, "no power flow": tracking.no_power_flow_s}
    spells |= {what: seconds for what, seconds in rarer.items() if seconds}
    return {what: share_of_time(seconds, tracking) for what, seconds in spells.items()}


def breach_rows(run: Record) -> list[tuple[str, ...]]:
    """The violations of a tracked run. One that stayed within the score's margin lasted no time, and is left out."""
    tracking = run.result.tracking
    if tracking is None:
        return []
    clock = Clock.of(run.scenario)
    rows: list[tuple[str, ...]] = []
    for kind, form in _BREACH_DEPTHS.items():
        breach = getattr(tracking, kind)
        if breach.seconds:
            lasted = (duration(breach.seconds), share_of_time(breach.seconds, tracking))
            worst = (form.format(breach.worst), breach.element, clock.text(breach.at_s))
            rows.append((kind, *lasted, *worst))
    return rows


def share_of_time(seconds: float, tracking: Tracking) -> str:
    share = seconds / (tracking.seconds or 1)
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def number(value: float | None, form: str) -> str:
    return "" if value is None else f"{value:{form}}"
