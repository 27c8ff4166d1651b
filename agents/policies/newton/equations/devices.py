"""A device, which answers the prices a of P and b of Q at its terminals. It is the same on every kind of feeder."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import casadi as ca

from agents.policies.newton import tuning
from agents.policies.newton.algebra.model import Model, Symbol

# How a device is connected: a function that gives a and b from the boundary, and its arguments after the model.
Terminals = tuple[Callable[..., tuple[Symbol, Symbol]], tuple[Hashable, ...]]


class DeviceForm(NamedTuple):
    """Which limits a device has, and which of the rarer terms of a welfare."""

    has_edges: tuple[bool, ...]  # of its box: the least and the most P, then the least and the most Q
    has_rating: bool
    has_power_factor: bool
    has_logarithm: bool
    segments: int


def device(model: Model, terminals: Terminals, form: DeviceForm) -> None:
    """It consumes p + jq if its sign is +1, and injects it if that is −1."""
    size, softness = model.data("size", "softness")
    p, frees_p = _power(model, "p", form.has_edges[:2], size, softness)
    _trade(model, terminals, form, p, frees_p, size, softness)


def capacitor_bank(model: Model, terminals: Terminals) -> None:
    """It injects q at 1 pu, or as a reactor consumes it. Its `terminals` know that its power grows with |V|²."""
    prices, connection = terminals
    _, b = prices(model, *connection)
    sign, size = model.data("sign", "size")
    q = model.own("q", size / 2)
    model.minimise(sign * b * q)
    model.control("rated_q", q, size)
    model.measure_move(q, unit=size)


def store(model: Model, terminals: Terminals, form: DeviceForm) -> None:
    """A battery or a car in one period. After its boundary it is told λ, the worth of the energy that it holds.

    Charge and discharge are two variables, which keeps the equations smooth. Where it would pay to do both at once,
    the store's agent later sets the limit of one to 0.
    """
    size, most_charge, most_discharge = model.data("size", "most_charge", "most_discharge")
    charge_efficiency, discharge_efficiency = model.data("charge_efficiency", "discharge_efficiency")
    wear_cost = model.parameter("wear_cost")
    charge = model.within(model.own("charge", most_charge / 3), 0, most_charge, size)
    discharge = model.within(model.own("discharge", most_discharge / 3), 0, most_discharge, size)

    _trade(model, terminals, form, discharge - charge, 1, size, softness=0)
    worth_of_energy = model.told(1)
    drawn = discharge / discharge_efficiency - charge * charge_efficiency
    model.minimise(wear_cost * discharge + worth_of_energy * drawn)


def state_of_charge(model: Model) -> None:
    """What a store holds at the end of a period. It is told by how much the worth of energy falls after that."""
    fall_of_worth = model.told(1)
    low, high, capacity = model.data("low", "high", "capacity")
    soc = model.within(model.own("soc", (low + high) / 2), low, high)
    model.minimise(fall_of_worth * capacity * soc)


def _trade(
    model: Model, terminals: Terminals, form: DeviceForm, p: Symbol, frees_p: Symbol, size: Symbol, softness: Symbol
) -> None:
    """What all devices share: a Q to go with this P, the cost of both less their welfare, and an inverter's limits."""
    prices, connection = terminals
    a, b = prices(model, *connection)
    sign, rating, q_per_p = model.data("sign", "rating", "q_per_p")
    q, frees_q = _power(model, "q", form.has_edges[2:], size, softness)

    model.minimise(sign * (a * p + b * q) - _welfare(model, form, p, q))
    model.measure_move(p, q, unit=size)
    model.least_barrier = tuning.PRICE_NOISE * (ca.fabs(a) + ca.fabs(b)) * size / model.weight

    has_choice = ca.logic_or(frees_p, frees_q)
    if form.has_rating:
        model.limit((p**2 + q**2) / rating**2 - 1, has_choice, softness)
    if form.has_power_factor:
        for side in (1, -1):
            model.limit((side * q - q_per_p * p) / (ca.hypot(q_per_p, 1) * size), has_choice, softness)


def _power(
    model: Model, name: str, has_edges: tuple[bool, ...], size: Symbol, softness: Symbol
) -> tuple[Symbol, Symbol]:
    """P or Q as a variable within its range, and whether that range leaves it a choice."""
    first, low, high = model.data(f"first_{name}", f"{name}_min", f"{name}_max")
    is_free = low < high
    power = model.pinned(model.own(name, first), low, when=ca.logic_not(is_free))
    for has_edge, excess in zip(has_edges, (low - power, power - high), strict=True):
        if has_edge:
            model.limit(excess / size, ca.logic_and(is_free, excess > -ca.inf), softness)
    # With no limit and a linear welfare, as a substation mostly has, it would answer a price with an infinite power.
    is_unlimited = ca.logic_and(low == -ca.inf, high == ca.inf)
    model.add_curvature(is_unlimited * tuning.LEAST_CURVATURE * model.weight, (power / size) ** 2 / 2)
    return power, is_free


def _welfare(model: Model, form: DeviceForm, p: Symbol, q: Symbol) -> Symbol:
    """W(p, q), but for its constant."""
    linear, target, target_weight = model.data("linear", "target", "target_weight")
    q_linear, q_weight, converter_loss = model.data("q_linear", "q_weight", "converter_loss")
    log_weight, log_p0, least_p = model.data("log_weight", "log_p0", "least_p")
    slopes = model.parameter("slopes", form.segments)
    intercepts = model.parameter("intercepts", form.segments)

    welfare = linear * p - target_weight * (p - target) ** 2 + q_linear * q - q_weight * q**2
    welfare -= converter_loss * (p**2 + q**2)
    if form.has_logarithm:
        # An iterate may land below the range, where the logarithm goes on as a parabola.
        under = (p - least_p) / (log_p0 + least_p)
        welfare += log_weight * ca.if_else(p > least_p, ca.log(1 + under), under - under**2 / 2)
    if form.segments:
        # A concave polyline is the greatest height that lies below each of its segments.
        height = model.own("height", ca.mmin(slopes * p + intercepts) - tuning.LEAST_FIRST_SLACK * model.weight)
        for k in range(form.segments):
            model.limit((height - slopes[k] * p - intercepts[k]) / model.weight)
        welfare += height
    return welfare
