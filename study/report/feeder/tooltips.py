"""What the drawing says of a bus or a line under the pointer. The first line of each text is its title."""

from collections import defaultdict
from collections.abc import Iterator

from scenarios.schema.network import AnyBranch, BusSpec, TransformerSpec
from study.report.entries import Entry
from study.report.plotting.style import printable
from study.report.summary import named
from study.store.result import LineResult, Power, Result

MOST_LINES = 16


def tooltips(entry: Entry) -> dict[str, str]:
    """By the address of the element's agent."""
    run, network, result = entry.run, entry.run.scenario.network, entry.result
    texts = {f"bus:{bus.id}": list(_bus(entry, bus)) for bus in network.buses}
    for line in network.branches:
        texts.setdefault(entry.homes[f"line:{line.id}"], []).extend(_line(result, line))
    for kind, limits in limits_by_place(entry).items():
        for address in texts.keys() & limits:
            texts[address] += (f"{kind}: {description}" for description in limits[address])
    for address in texts.keys() & result.unreachable:
        texts[address].append("unreachable")
    for address in texts.keys() & result.messages.by_agent:
        texts[address].append(f"sent {result.messages.by_agent[address]:,} messages")
    for bus in (bus for bus in network.buses if bus.id in result.slacks):
        texts[f"bus:{bus.id}"].append(f"substation: {_power(result.slacks[bus.id])}")
    for device in (device for device in run.scenario.devices if device.id in result.devices):
        texts[f"bus:{device.bus}"].append(f"{named(device.id, device.name)}: {_power(result.devices[device.id])}")
    for bus in network.buses:
        texts[f"bus:{bus.id}"] += (f"joined with {named(other.id, other.name)}" for other in bus.joined)
    return {address: "\n".join(map(printable, _shortened(lines))) for address, lines in texts.items()}


def limits_by_place(entry: Entry) -> dict[str, dict[str, list[str]]]:
    """The violated and the binding limits of each bus and line. A device's are at its bus."""
    found: dict[str, dict[str, list[str]]] = {"violated": defaultdict(list), "binding": defaultdict(list)}
    for kind, limits in (("violated", entry.result.violations), ("binding", entry.result.binding)):
        for limit in limits:
            text = f"{limit.limit} {limit.bound:.5g}" + f" at {limit.node}" * bool(limit.node)
            found[kind][entry.homes.get(limit.element, limit.element)].append(text)
    return found


def is_transformer(branch: AnyBranch) -> bool:
    return isinstance(branch, TransformerSpec) or getattr(branch, "kind", "") == "transformer"


def _bus(entry: Entry, bus: BusSpec) -> Iterator[str]:
    yield f"bus {named(bus.id, bus.name)}, {bus.kv:g} kV"
    if values := entry.result.buses.get(bus.id):
        for phase, by_bus in entry.voltages.items():
            if bus.id in by_bus:
                angle = entry.result.nodes.get(f"{bus.id}.{phase}", values).va_deg
                yield f"phase {phase}: " * bool(phase) + f"{by_bus[bus.id]:.4f} pu, {angle:z.2f}°"
        if values.unbalance_pct is not None:
            yield f"unbalance {values.unbalance_pct:.2f}%"
        if values.price_p is not None and values.price_q is not None:
            yield f"price {values.price_p:z.4g} per MW, {values.price_q:z.4g} per Mvar"


def _line(result: Result, line: AnyBranch) -> Iterator[str]:
    yield f"{'transformer' if is_transformer(line) else 'line'} {named(line.id, line.name)}"
    if values := result.lines.get(line.id):
        currents = values.currents_a or {line.from_bus: values.i_from_a, line.to_bus: values.i_to_a}
        yield ", ".join(f"{_amperes(current)} at {end}" for end, current in currents.items())
        yield from [f"loading {values.loading:.1%}"] * bool(values.loading)
        yield from [f"ratio {values.ratio:.5g}"] * is_transformer(line)
    for part in getattr(line, "parts", ()):
        yield f"in parallel: {named(part.id, part.name)}{_share(result.lines.get(part.id))}"


def _share(part: LineResult | None) -> str:
    return f", {_amperes(part.i_from_a)}" + f", {part.loading:.1%}" * bool(part.loading) if part else ""


def _amperes(current: float) -> str:
    return f"{current:.4g} A" if current < 1000 else f"{current:,.0f} A"


def _power(power: Power) -> str:
    return f"{power.p_mw:z.4g} MW, {power.q_mvar:z.4g} Mvar"


def _shortened(lines: list[str]) -> list[str]:
    return (
        lines if len(lines) <= MOST_LINES else [*lines[: MOST_LINES - 1], f"and {len(lines) - MOST_LINES + 1:,} more"]
    )
