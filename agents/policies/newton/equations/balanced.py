"""A balanced feeder. A boundary is u = |V|² at the top of a subtree, and the prices a of P and b of Q there."""

from typing import NamedTuple

import casadi as ca

from agents.policies.newton.algebra.model import Model, Symbol
from grid.scale import VOLTAGE_BAND_PU

VOLTAGE, PRICE_OF_P, PRICE_OF_Q = range(3)  # the layout of a boundary
BOUNDARY_SIZE = 3


class Ratings(NamedTuple):
    """Which ratings one end of a branch has."""

    current: bool = False
    power: bool = False


def told_boundary(model: Model) -> list[Symbol]:
    """u, a and b."""
    return list(ca.vertsplit(model.told(BOUNDARY_SIZE)))


def prices(model: Model, exponent: float = 0) -> tuple[Symbol, Symbol]:
    """What a device at a balanced bus pays for its set-points P and Q, if it draws them times |V|^exponent."""
    u, a, b = told_boundary(model)
    return a * u ** (exponent / 2), b * u ** (exponent / 2)


def root(model: Model, holds_voltage: bool) -> None:
    """The top of a feeder. It picks the prices at which all below it, the substation included, draws nothing."""
    first_u, first_a, first_b = model.data("u", "first_a", "first_b")
    u = first_u if holds_voltage else model.own("free_u", first_u, stays_positive=True)
    a = model.own("a", first_a)
    b = model.own("b", first_b)
    model.tell_below(u, a, b)


def bus(model: Model, has_band: bool) -> None:
    """A bus with the load p + jq, and capacitors of admittance g + jh."""
    u, a, b = told_boundary(model)
    p, q, g, h = model.data("p", "q", "g", "h")
    model.minimise(a * (p + g * u) + b * (q - h * u))
    model.measure_move(u)
    voltage_band(model, [u] if has_band else [])


def voltage_band(model: Model, squares: list[Symbol]) -> None:
    """vm_min <= |V| <= vm_max, for each of these |V|²."""
    lowest = model.parameter("vm_min", len(squares))
    highest = model.parameter("vm_max", len(squares))
    softness = model.parameter("softness")
    for k, square in enumerate(squares):
        model.limit((lowest[k] ** 2 - square) / VOLTAGE_BAND_PU, softness=softness)
        model.limit((square - highest[k] ** 2) / VOLTAGE_BAND_PU, softness=softness)


def line(model: Model, near_ratings: Ratings, far_ratings: Ratings) -> None:
    """The exact branch flow through the impedance r + jx, with the shunt g + jh at each end.

    At the far bus it decides w = |V|² and the prices c and d. The power p + jq leaves the impedance on that side. A
    fixed ratio at one end multiplies |V|² there by its gain, which is 1 / ratio².
    """
    u, a, b = told_boundary(model)
    r, x, g, h = model.data("r", "x", "g", "h")
    near_gain, far_gain, loss_cost = model.data("near_gain", "far_gain", "loss_cost")
    w = model.own("w", u * near_gain / far_gain, stays_positive=True)
    c = model.own("c", a)
    d = model.own("d", b)
    p = model.own("p", 0)
    q = model.own("q", 0)
    n = model.own("n", 0)  # the multiplier of the voltage drop

    near = near_gain * u
    far = far_gain * w
    i = model.convex((p**2 + q**2) / far)  # the squared current
    p_in = p + r * i + g * near
    q_in = q + x * i - h * near
    p_out = p - g * far
    q_out = q + h * far
    drop = far + 2 * (r * p + x * q) + (r**2 + x**2) * i - near

    model.minimise(a * p_in + b * q_in - c * p_out - d * q_out + n * drop + loss_cost * (p_in - p_out))
    model.tell_below(w, c, d)
    model.reading("powers", p_in, q_in, -p_out, -q_out)
    _ratings(model, (near_ratings, p_in**2 + q_in**2, u), (far_ratings, p_out**2 + q_out**2, w))


def tap_changer(model: Model, near_ratings: Ratings, far_ratings: Ratings) -> None:
    """An ideal transformer that passes p + jq, with the gain w / u free within a range.

    That range is linear in u and w, so the ratio itself is never a variable.
    """
    u, a, b = told_boundary(model)
    w = model.own("w", u * model.parameter("first_gain"), stays_positive=True)
    c = model.own("c", a)
    d = model.own("d", b)
    p = model.own("p", 0)
    q = model.own("q", 0)

    model.minimise((a - c) * p + (b - d) * q)
    model.control("gain", w, VOLTAGE_BAND_PU, per=u)
    model.tell_below(w, c, d)
    model.reading("powers", p, q, -p, -q)
    _ratings(model, (near_ratings, p**2 + q**2, u), (far_ratings, p**2 + q**2, w))


def _ratings(model: Model, *ends: tuple[Ratings, Symbol, Symbol]) -> None:
    """Each end is given as its ratings, its |S|² and its |V|². Under `track` a margin is kept from them."""
    max_current, max_power, margin, softness = model.data("max_current", "max_power", "margin", "softness")
    for ratings, squared_power, squared_voltage in ends:
        if ratings.current:
            model.limit(squared_power / max_current**2 - squared_voltage + margin, softness=softness)
        if ratings.power:
            model.limit(squared_power / max_power**2 - 1 + margin, softness=softness)
