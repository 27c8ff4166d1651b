"""What the drawing says of a bus or a line under the pointer. The first line of each text is its title."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from scenarios.schema.conductors import ElementSpec
from scenarios.schema.network import AnyBranch, BusSpec, CapacitorSpec
from study.report.entries import Entry
from study.report.feeder.features import capacitors, is_transformer
from study.report.plotting.style import printable
from study.report.summary import named
from study.report.table_rows import position_text
from study.report.units import plain, quantity
from study.store.result import LimitResult, LineResult, Power, Result

MOST_LINES = 16


def tooltips(entry: Entry) -> dict[str, str]:
    """By the address of the element's agent."""
    scenario = entry.run.scenario
    network = scenario.network
    result = entry.result
    texts = {f"bus:{bus.id}": list(_bus(entry, bus)) for bus in network.buses}
    for line in network.branches:
        home = entry.homes[f"line:{line.id}"]
        texts.setdefault(home, []).extend(_line(result, line))
    for kind, limits in limits_by_place(entry).items():
        for address in texts.keys() & limits:
            texts[address] += [f"{kind}: {description}" for description in limits[address]]
    for address in texts.keys() & result.unreachable:
        texts[address].append("unreachable")
    for address in texts.keys() & result.messages.by_agent:
        texts[address].append(f"sent {result.messages.by_agent[address]:,} messages")

    # What a bus may have many of comes last, as a long text is cut at its end.
    for bus in network.buses:
        if supply := result.slacks.get(bus.id):
            texts[f"bus:{bus.id}"].append(f"substation: {_power(supply)}")
    for device in scenario.devices:
        if power := result.devices.get(device.id):
            texts[f"bus:{device.bus}"].append(f"{named(device.id, device.name)}: {_power(power)}")
    for bus_id, bank in capacitors(network):
        texts[f"bus:{bus_id}"].append(_capacitor(result, bank))
    for bus in network.buses:
        texts[f"bus:{bus.id}"] += [f"joined with {named(other.id, other.name)}" for other in bus.joined]
    return {address: _as_text(lines) for address, lines in texts.items()}


def limits_by_place(entry: Entry) -> dict[str, dict[str, list[str]]]:
    """The violated and the binding limits of each bus and line. A device's are at its bus."""
    return {"violated": _by_place(entry, entry.result.violations), "binding": _by_place(entry, entry.result.binding)}


def _by_place(entry: Entry, limits: list[LimitResult]) -> dict[str, list[str]]:
    periods: Counter[tuple[str, str]] = Counter()
    for limit in limits:
        text = f"{limit.limit} {plain(limit.bound, 5)}"
        if limit.node:
            text += f" at {limit.node}"
        periods[entry.homes.get(limit.element, limit.element), text] += 1
    found = defaultdict(list)
    for (address, text), count in periods.items():
        found[address].append(f"{text}, in {count} of the periods" if entry.result.plan else text)
    return found


def _bus(entry: Entry, bus: BusSpec) -> Iterator[str]:
    yield f"bus {named(bus.id, bus.name)}, {bus.kv:g} kV"
    values = entry.result.buses.get(bus.id)
    if not values:
        return
    for phase, by_bus in entry.voltages.items():
        if bus.id in by_bus:
            angle = entry.result.nodes.get(f"{bus.id}.{phase}", values).va_deg
            voltage = f"{by_bus[bus.id]:.4f} pu, {angle:z.2f}°"
            yield f"phase {phase}: {voltage}" if phase else voltage
    if values.unbalance_pct is not None:
        yield f"unbalance {values.unbalance_pct:.2f}%"
    if values.price_p is not None and values.price_q is not None:
        yield f"price {plain(values.price_p, 4)} per MW, {plain(values.price_q, 4)} per Mvar"


def _line(result: Result, line: AnyBranch) -> Iterator[str]:
    kind = "transformer" if is_transformer(line) else "line"
    yield f"{kind} {named(line.id, line.name)}"
    if values := result.lines.get(line.id):
        currents = values.currents_a or {line.from_bus: values.i_from_a, line.to_bus: values.i_to_a}
        yield ", ".join(f"{_amperes(current)} at {end}" for end, current in currents.items())
        if values.loading:
            yield f"loading {values.loading:.1%}"
        if is_transformer(line):
            yield f"ratio {values.ratio:.5g}"
        if control := result.controls.get(line.id):
            yield f"position {position_text(control)}"
    for part in getattr(line, "parts", ()):
        yield _parallel(named(part.id, part.name), result.lines.get(part.id))


def _capacitor(result: Result, bank: CapacitorSpec | ElementSpec) -> str:
    parts = [bank.id or "capacitor"]
    if isinstance(bank, CapacitorSpec):
        parts.append(f"rated {quantity(bank.q_mvar, 'Mvar')}")
    if control := result.controls.get(bank.id or ""):
        parts.append(f"position {position_text(control)}")
    return ", ".join(parts)


def _parallel(name: str, values: LineResult | None) -> str:
    text = f"in parallel: {name}"
    if values:
        text += f", {_amperes(values.i_from_a)}"
        if values.loading:
            text += f", {values.loading:.1%}"
    return text


def _amperes(current: float) -> str:
    return f"{plain(round(current, 4), 4)} A"


def _power(power: Power) -> str:
    return f"{quantity(power.p_mw, 'MW')}, {quantity(power.q_mvar, 'Mvar')}"


def _as_text(lines: list[str]) -> str:
    if len(lines) > MOST_LINES:
        kept = lines[: MOST_LINES - 1]
        lines = [*kept, f"and {len(lines) - len(kept):,} more"]
    return "\n".join(printable(line) for line in lines)
