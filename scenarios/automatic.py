"""Taps and capacitors that have a `control` move only in time. Any other kind of run has them where they start."""

from typing import Any, TypeVar

from scenarios.errors import listing
from scenarios.schema.conductors import ElementSpec, Terminal
from scenarios.schema.network import CapacitorSpec, TransformerSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.steps import Stepped

AnyStepped = TypeVar("AnyStepped", bound=Stepped)


def with_controls_held(scenario: Scenario) -> Scenario:
    """With each of them written as a fixed tap or capacitor, and a note that says so."""
    network = scenario.network
    if not (automatic := network.automatic):
        return scenario
    changes: dict[str, Any] = {
        "transformers": tuple(map(_held_transformer, network.transformers)),
        "elements": tuple(map(_held_element, network.elements)),
        "capacitors": tuple(map(_held_bank, network.capacitors)),
    }
    if script := network.opendss:  # in setpoints.dss, the fixed capacitors stand in for its own banks
        held = [bank.id for bank in network.capacitors if bank.control and bank.numbered]
        changes["opendss"] = script.model_copy(update={"replaced": (*script.replaced, *held)})
    note = f"{listing(automatic)}: held where it starts, as an automatic control acts only under `track`"
    return scenario.model_copy(update={"network": network.model_copy(update=changes), "notes": (*scenario.notes, note)})


def _held_transformer(spec: TransformerSpec) -> TransformerSpec:
    windings = tuple(_held_tap(winding, "tap") for winding in spec.windings)
    return _held_tap(spec, "ratio").model_copy(update={"windings": windings})


def _held_element(spec: ElementSpec) -> ElementSpec:
    terminals: tuple[Terminal, ...] = tuple(_held_tap(end, "tap_range") for end in spec.terminals)
    return spec.model_copy(update={"terminals": terminals})


def _held_tap(spec: AnyStepped, key: str) -> AnyStepped:
    """`key` is that of its range."""
    if not (spec.control and spec.steps):
        return spec
    low, high = getattr(spec, key)
    ratio = low + (high - low) * spec.start / spec.steps
    return _without_steps(spec, {key: (ratio, ratio)})


def _held_bank(spec: CapacitorSpec) -> CapacitorSpec:
    if not (spec.control and spec.steps):
        return spec
    return _without_steps(spec, {"q_mvar": spec.q_mvar * spec.start / spec.steps})


def _without_steps(spec: AnyStepped, changes: dict[str, Any]) -> AnyStepped:
    return spec.model_copy(update={key: field.default for key, field in Stepped.model_fields.items()} | changes)
