"""The rows of text that the terminal shares with the report."""

from collections.abc import Callable

from study.store.result import Comparison, LimitResult, Record, Recovery, Result, Status, Tracking

LIMIT_COLUMNS = ("limit", "bound", "value", "off by")  # after that of the element
RECOVERY_COLUMNS = ("event", "at s", "over at s", "messages to recover", "s to recover", "worst violation on the way")
TAP_COLUMNS = ("tap changer", "ratio")
BREACH_COLUMNS = ("violation", "seconds", "of the time", "worst", "where", "at s")


def verdict_line(result: Result, emphasise: Callable[[str], str] = str) -> str:
    """The status and its reason. Nothing converges in a tracked run, so one that was cut short has its reason alone."""
    if result.tracking and not result.is_good:
        word, _, rest = result.reason.partition(" ")
        return f"{emphasise(word)} {rest}"
    return f"{emphasise(result.status.replace('_', ' '))}: {result.reason}"


def agreement(status: Status, reference: Comparison) -> str:
    """Only a run that has converged is said to agree."""
    if reference.welfare is None:
        return f"{reference.solver}: no optimum"
    if not reference.agrees:
        return f"differs from {reference.solver}"
    return f"{'agrees with' if status == 'converged' else 'close to'} {reference.solver}"


def voltage_range(result: Result) -> str:
    voltages = [vm for by_bus in result.voltages_by_phase().values() for vm in by_bus.values()]
    return f"{min(voltages):.4f} to {max(voltages):.4f} pu" if voltages else ""


def worst_unbalance(result: Result) -> str:
    found = [(bus.unbalance_pct, name) for name, bus in result.buses.items() if bus.unbalance_pct is not None]
    return "up to {:.2f}%, at bus {}".format(*max(found)) if found else ""


def limit_row(limit: LimitResult) -> tuple[str, ...]:
    return _place(limit), limit.limit, f"{limit.bound:.6g}", f"{limit.value:.6g}", f"{limit.value - limit.bound:+.4g}"


def _place(limit: LimitResult) -> str:
    return f"{limit.element} (node {limit.node})" if limit.node else limit.element


def tap_rows(run: Record) -> list[tuple[str, str]]:
    return [(name, f"{ratio:.5f}") for name, ratio in run.taps().items()]


def recovery_row(recovery: Recovery) -> tuple[str, ...]:
    worst = recovery.worst_violation
    violation = f"{_place(worst)} at {worst.value:.4g}, {worst.limit} {worst.bound:.4g}" if worst else "none"
    return (
        recovery.event,
        f"{recovery.at_s:g}",
        number(recovery.over_s, "g") or "never",
        number(recovery.messages, ",") or "not recovered",
        number(recovery.time_s, ",.1f"),
        "no power flow" if recovery.power_flow_failed else violation,
    )


def score_text(tracking: Tracking) -> str:
    """A regret never stands without the violations that may have bought it."""
    shares = (f"{what} {share}" for what, share in _spells(tracking).items())
    return f"regret {_regret(tracking)}; time with {', '.join(shares)}"


def score_figures(tracking: Tracking) -> dict[str, str]:
    return {
        "regret": _regret(tracking),
        **{f"time with {what}": share for what, share in _spells(tracking).items()},
        "MWh curtailed": f"{tracking.curtailed_mwh:.4g}",
        "MWh lost": f"{tracking.losses_mwh:.4g}",
    }


def _regret(tracking: Tracking) -> str:
    return number(tracking.regret, "z.2%") or "unknown"


def _spells(tracking: Tracking) -> dict[str, str]:
    spells = {"a voltage limit broken": tracking.voltage_broken_s, "a rating broken": tracking.overload.seconds}
    rarer = {"a substation's limit broken": tracking.supply.seconds, "no power flow": tracking.no_power_flow_s}
    spells |= {what: seconds for what, seconds in rarer.items() if seconds}
    return {what: share_of_time(seconds, tracking) for what, seconds in spells.items()}


def breach_rows(tracking: Tracking) -> list[tuple[str, ...]]:
    kinds = {"undervoltage": "{:.4f} pu", "overvoltage": "{:.4f} pu", "overload": "{:.1%}", "supply": "{:.1%}"}
    breaches = ((kind, getattr(tracking, kind), form) for kind, form in kinds.items())
    return [
        (
            kind,
            f"{b.seconds:,.7g}",
            share_of_time(b.seconds, tracking),
            form.format(b.worst),
            b.element,
            f"{b.at_s:.15g}",
        )
        for kind, b, form in breaches
        if b.element
    ]


def share_of_time(seconds: float, tracking: Tracking) -> str:
    share = seconds / (tracking.seconds or 1)
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def number(value: float | None, form: str, unit: str = "") -> str:
    return "" if value is None else f"{value:{form}}{unit}"
