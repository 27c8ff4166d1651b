"""The rows of text that the terminal shares with the report."""

from study.store.result import LimitResult, Recovery

WARNING, NOTE = "Warning: ", "Note: "  # begin a line of progress that must stay on the screen
LIMIT_COLUMNS = ("limit", "bound", "value", "off by")  # after that of the element
RECOVERY_COLUMNS = ("event", "at s", "over at s", "messages to recover", "s to recover", "worst violation on the way")


def limit_row(limit: LimitResult) -> tuple[str, ...]:
    return limit.element, limit.limit, f"{limit.bound:.6g}", f"{limit.value:.6g}", f"{limit.value - limit.bound:+.4g}"


def recovery_row(recovery: Recovery) -> tuple[str, ...]:
    worst = recovery.worst_violation
    violation = f"{worst.element} at {worst.value:.4g}, {worst.limit} {worst.bound:.4g}" if worst else "none"
    return (
        recovery.event,
        f"{recovery.at_s:g}",
        number(recovery.over_s, "g") or "never",
        number(recovery.messages, ",") or "not recovered",
        number(recovery.time_s, ",.1f"),
        "no power flow" if recovery.power_flow_failed else violation,
    )


def number(value: float | None, form: str, unit: str = "") -> str:
    return "" if value is None else f"{value:{form}}{unit}"
