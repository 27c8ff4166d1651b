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
    prices, connection = terminals
    a, b = prices(model, *connection)
    sign, size, first_p, first_q = model.data("sign", "size", "first_p", "first_q")
    p_min, p_max, q_min, q_max = model.data("p_min", "p_max", "q_min", "q_max")
    rating, q_per_p, softness = model.data("rating", "q_per_p", "softness")
    free_p = model.own("p", first_p)
    free_q = model.own("q", first_q)
    frees_p = p_min < p_max
    frees_q = q_min < q_max
    p = model.pinned(free_p, p_min, when=ca.logic_not(frees_p))
    q = model.pinned(free_q, q_min, when=ca.logic_not(frees_q))

    model.minimise(sign * (a * p + b * q) - _welfare(model, form, p, q, p_min, first_p))
    model.measure_move(free_p, free_q, unit=size)

    edges = (p_min - p, frees_p), (p - p_max, frees_p), (q_min - q, frees_q), (q - q_max, frees_q)
    for has_edge, (excess, is_free) in zip(form.has_edges, edges, strict=True):
        if has_edge:
            model.limit(excess / size, ca.logic_and(is_free, excess > -ca.inf), softness)
    frees_either = ca.logic_or(frees_p, frees_q)
    if form.has_rating:
        model.limit((p**2 + q**2) / rating**2 - 1, frees_either, softness)
    if form.has_power_factor:
        for side in (1, -1):
            model.limit((side * q - q_per_p * p) / (ca.hypot(q_per_p, 1) * size), frees_either, softness)

    # With no limit and a linear welfare, as a substation mostly has, it would answer a price with an infinite power.
    for power, low, high in ((p, p_min, p_max), (q, q_min, q_max)):
        is_unlimited = ca.logic_and(low == -ca.inf, high == ca.inf)
        model.add_curvature(is_unlimited * tuning.LEAST_CURVATURE * model.weight, (power / size) ** 2 / 2)
    model.least_barrier = tuning.PRICE_NOISE * (ca.fabs(a) + ca.fabs(b)) * size / model.weight


def _welfare(model: Model, form: DeviceForm, p: Symbol, q: Symbol, p_min: Symbol, first_p: Symbol) -> Symbol:
    """W(p, q), but for its constant."""
    linear, target, target_weight = model.data("linear", "target", "target_weight")
    q_linear, q_weight, converter_loss = model.data("q_linear", "q_weight", "converter_loss")
    log_weight, log_p0 = model.data("log_weight", "log_p0")
    slopes = model.parameter("slopes", form.segments)
    intercepts = model.parameter("intercepts", form.segments)

    welfare = linear * p - target_weight * (p - target) ** 2 + q_linear * q - q_weight * q**2
    welfare -= converter_loss * (p**2 + q**2)
    if form.has_logarithm:
        # An iterate may land below the range, where the logarithm goes on as a parabola.
        under = (p - p_min) / (log_p0 + p_min)
        welfare += log_weight * ca.if_else(p > p_min, ca.log(1 + under), under - under**2 / 2)
    if form.segments:
        # A concave polyline is the greatest height that lies below each of its segments.
        first_height = ca.mmin(slopes * first_p + intercepts) - tuning.LEAST_FIRST_SLACK * model.weight
        height = model.own("height", first_height)
        for k in range(form.segments):
            model.limit((height - slopes[k] * p - intercepts[k]) / model.weight)
        welfare += height
    return welfare
