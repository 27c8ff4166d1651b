"""A run in a dozen figures: under its verdict, or as its row where several are compared."""

from collections.abc import Iterator, Sequence

from study.clock import Clock
from study.report.entries import Entry
from study.report.page import Section
from study.report.table_rows import (
    Figures,
    agreement,
    as_table,
    gap_to_bound,
    gap_to_continuous,
    number,
    plan_voltage_range,
    score_figures,
    verdict_line,
    voltage_range,
    worst_unbalance,
)
from study.report.units import byte_count, duration, plain, quantity
from study.store.result import Plan, Record, Result, Tracking

GAP_TO_CONTINUOUS = "below the continuous optimum"


def headline_figures(run: Record) -> list[tuple[str, str]]:
    """The labels and values that stand under the verdict."""
    result = run.result
    figures = _method(result)
    if tracking := result.tracking:
        figures |= _start(run) | {"tracked for": duration(tracking.seconds)} | score_figures(tracking)
        figures |= _messages(result)
    elif plan := result.plan:
        figures |= _effort(result) | _against_the_reference(result)
        figures |= _start(run) | {"periods": f"{plan.periods:,} of {duration(plan.step_s)}"}
        figures |= _money(plan) | _energies(plan) | {"voltages": plan_voltage_range(run)}
    else:
        figures |= _effort(result) | _against_the_reference(result) | _last_point(result)
    return [(label, value) for label, value in figures.items() if value]


def comparison(entries: Sequence[Entry]) -> Section:
    """The table that opens an overlay of runs that seek an optimum."""
    rows = []
    for entry in entries:
        result = entry.result
        row = {"run": entry.key, "verdict": verdict_line(result), **_effort(result)}
        row["set-point error"] = _setpoint_error(result)
        if result.plan:
            row |= _money(result.plan)
            row["losses"] = quantity(result.plan.losses_mwh, "MWh")
        else:
            row["welfare"] = plain(result.welfare)
            row[GAP_TO_CONTINUOUS] = gap_to_continuous(result)
            row["losses"] = quantity(result.losses_mw, "MW")
        rows.append(row)
    return Section("", table=as_table(rows))


def scores(entries: Sequence[Entry]) -> Iterator[Section]:
    """The same for tracked runs. A single run's score is among its headline figures."""
    rows = [_score_row(entry, entry.result.tracking) for entry in entries if entry.result.tracking]
    if rows and len(entries) > 1:
        yield Section("Scores", table=as_table(rows))


def costs(run: Record) -> Iterator[Section]:
    """What the money among a plan's figures means."""
    plan = run.result.plan
    if plan is None or plan.cost is None:
        return
    whole = "The day" if plan.periods * plan.step_s == 86400 else "The plan"
    lines = [
        f"{whole} costs {plain(plan.cost)}, in the currency of the prices. "
        f"The substation's bill, less what export earns, is {plain(plan.import_cost)}. "
        "The rest is the cost of losses and wear, less the welfare of the devices."
    ]
    if plan.cost < 0:
        lines[0] += " A negative cost is a gain."
    if run.result.status == "infeasible":
        lines[0] += " This plan was chosen to break the limits least, whatever that costs."
    if run.scenario.has_stores:
        energies = f"{quantity(plan.charged_mwh, 'MWh')} and give back {quantity(plan.discharged_mwh, 'MWh')}"
        lines.append(f"The stores take {energies}.")
    if plan.saved is not None:
        resting = plain(plan.cost + plan.saved)
        lines[-1] += f" The batteries save {plain(plan.saved)}: the best plan in which they rest costs {resting}."
    if run.result.is_good and (gap := gap_to_bound(plan)):
        lines.append(f"If stores could charge and discharge at once, which they cannot, it would cost {gap} less.")
    yield Section("What it costs", "\n".join(lines))


def _method(result: Result) -> Figures:
    if result.policy is None:
        return {"solver": f"{result.solver}, {result.iterations} iterations"}
    return {"policy": f"{result.policy}, seed {result.seed}"}


def _messages(result: Result) -> Figures:
    return {"messages": f"{result.messages.sent:,}", "their size": byte_count(result.messages.bytes or None)}


def _effort(result: Result) -> Figures:
    """What it took the agents to get there."""
    if result.policy is None:
        return {}
    return _messages(result) | {"agents' time": duration(result.time_s)}


def _start(run: Record) -> Figures:
    clock = Clock.of(run.scenario)
    return {"from": clock.text(clock.start_s) if clock.calendar or clock.start_s else ""}


def _against_the_reference(result: Result) -> Figures:
    return {
        "reference": agreement(result.status, result.reference) if result.reference else "",
        "set-point error": _setpoint_error(result),
        "relaxation gap": number(result.relaxation_gap, ".1e"),
    }


def _setpoint_error(result: Result) -> str:
    return number(result.reference.setpoint_error, ".1e") if result.reference else ""


def _last_point(result: Result) -> Figures:
    return {
        "welfare": plain(result.welfare),
        GAP_TO_CONTINUOUS: gap_to_continuous(result),
        "losses": quantity(result.losses_mw, "MW"),
        "voltages": voltage_range(result),
        "voltage unbalance": worst_unbalance(result),
    }


def _money(plan: Plan) -> Figures:
    return {"cost": plain(plan.cost), "saved by batteries": plain(plan.saved)}


def _energies(plan: Plan) -> Figures:
    energies = {
        "import": plan.import_mwh,
        "export": plan.export_mwh,
        "curtailed": plan.curtailed_mwh,
        "losses": plan.losses_mwh,
    }
    return {label: quantity(mwh, "MWh") for label, mwh in energies.items()}


def _score_row(entry: Entry, tracking: Tracking) -> Figures:
    return {
        "run": entry.key,
        "policy": str(entry.result.policy),
        **score_figures(tracking),
        "messages": f"{entry.result.messages.sent:,}",
        "tracked for": duration(tracking.seconds),
    }
