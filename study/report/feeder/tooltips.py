"""What the drawing says of a bus or a line under the pointer. The first line of each text is its title."""

from collections import defaultdict
from collections.abc import Iterator

from scenarios.schema.network import BranchSpec, BusSpec, TransformerSpec
from study.report.plotting.style import printable
from study.report.summary import named
from study.store.result import LineResult, Power, Record

MOST_LINES = 16


def tooltips(run: Record) -> dict[str, str]:
    """By the address of the element's agent."""
    network, result = run.scenario.network, run.result
    texts = {f"bus:{bus.id}": list(_bus(run, bus)) for bus in network.buses}
    texts |= {f"line:{line.id}": list(_line(run, line)) for line in network.branches}
    for kind, limits in limits_by_place(run).items():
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


def limits_by_place(run: Record) -> dict[str, dict[str, list[str]]]:
    """The violated and the binding limits of each bus and line. A device's are at its bus."""
    homes = {f"device:{device.id}": f"bus:{device.bus}" for device in run.scenario.devices}
    found: dict[str, dict[str, list[str]]] = {"violated": defaultdict(list), "binding": defaultdict(list)}
    for kind, limits in (("violated", run.result.violations), ("binding", run.result.binding)):
        for limit in limits:
            found[kind][homes.get(limit.element, limit.element)].append(f"{limit.limit} {limit.bound:.5g}")
    return found


def _bus(run: Record, bus: BusSpec) -> Iterator[str]:
    yield f"bus {named(bus.id, bus.name)}, {bus.kv:g} kV"
    if values := run.result.buses.get(bus.id):
        yield f"{values.vm_pu:.4f} pu, {values.va_deg:z.2f}°"
        if values.price_p is not None and values.price_q is not None:
            yield f"price {values.price_p:z.4g} per MW, {values.price_q:z.4g} per Mvar"


def _line(run: Record, line: BranchSpec) -> Iterator[str]:
    is_transformer = isinstance(line, TransformerSpec)
    yield f"{'transformer' if is_transformer else 'line'} {named(line.id, line.name)}"
    if values := run.result.lines.get(line.id):
        yield f"{_amperes(values.i_from_a)} at {line.from_bus}, {_amperes(values.i_to_a)} at {line.to_bus}"
        yield from [f"loading {values.loading:.1%}"] * bool(values.loading)
        yield from [f"ratio {values.ratio:.5g}"] * is_transformer
    for part in line.parts:
        yield f"in parallel: {named(part.id, part.name)}{_share(run.result.lines.get(part.id))}"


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
