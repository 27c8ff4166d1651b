"""An unbalanced feeder. A boundary is the voltages V at the top of a subtree, and the prices π of current there.

In these variables every line, transformer and capacitor is linear. Only loads, devices and free taps are not.
"""

from typing import NamedTuple

import casadi as ca

from agents.policies.newton.algebra.model import Model, Symbol
from agents.policies.newton.equations import balanced
from agents.policies.newton.equations.phasors import Complex, complex_matrix, own_phasors, zeros
from grid.phases.network import Pair
from grid.scale import VOLTAGE_BAND_PU

NUMBERS_PER_NODE = 4  # of a boundary: two for V, and two for π
NO_TAP = -1
TAP_UNIT = VOLTAGE_BAND_PU / 2  # of a ratio's limits: its square acts as |V|² does


class LineForm(NamedTuple):
    """What decides the form of a line's equations."""

    near_nodes: int
    far_nodes: int
    rated_taps: tuple[int, ...]  # for each rated current, the tap that it passes, or NO_TAP
    tap_is_far: tuple[bool, ...]  # for each free tap
    has_floating_winding: bool


def told_boundary(model: Model, nodes: int) -> tuple[Complex, Complex]:
    """V and π."""
    voltages = model.told(2 * nodes)
    current_prices = model.told(2 * nodes)
    return Complex.unpacked(voltages), Complex.unpacked(current_prices)


def prices(model: Model, nodes: int, pairs: tuple[Pair, ...], exponent: float) -> tuple[Symbol, Symbol]:
    """What a device pays for its set-points P and Q, if it shares them equally among these pairs of nodes.

    a − jb is the mean of π / U, or of π |U|^exponent / U if its power depends on the voltage so.
    """
    v, pi = told_boundary(model, nodes)
    total = zeros(1)
    for pair in pairs:
        across = v.across(pair)
        total += (pi.across(pair) / across).scaled(across.squared_size ** (exponent / 2))
    return total.re / len(pairs), -total.im / len(pairs)


def bus(model: Model, nodes: int, loaded: tuple[Pair, ...], limited: tuple[Pair, ...], has_shunt: bool) -> None:
    """A bus whose loads each draw S |U|^exponent, with U the voltage across their pair of nodes."""
    v, pi = told_boundary(model, nodes)
    powers = complex_matrix(model, "powers", len(loaded))
    exponents = model.parameter("exponents", len(loaded))
    nominals = model.parameter("nominals", len(limited))

    for k, pair in enumerate(loaded):
        across = v.across(pair)
        power = powers[k].scaled(across.squared_size ** (exponents[k] / 2))
        model.minimise(pi.across(pair).dot((power / across).conj))
    if has_shunt:
        model.minimise(pi.dot(complex_matrix(model, "admittance", nodes, nodes) @ v))

    squares = [v.across(pair).squared_size / nominals[k] ** 2 for k, pair in enumerate(limited)]
    balanced.voltage_band(model, squares)
    model.reading("limited_voltages", *map(ca.sqrt, squares))
    for part in ca.vertsplit(v.packed):
        model.measure_move(part)


def line(model: Model, form: LineForm) -> None:
    """Any linear two-port. Its currents and far voltages are linear in its near voltages and its free values s.

    The block above has decided the ratios of its free taps. Across an ideal ratio, V and π change alike.
    """
    near = form.near_nodes
    far = form.far_nodes
    bus_v, bus_pi = told_boundary(model, near)
    ratios = model.told(len(form.tap_is_far))
    near_current = complex_matrix(model, "near_current", near, near + far)
    far_voltage = complex_matrix(model, "far_voltage", far, near + far)
    far_current = complex_matrix(model, "far_current", far, near + far)
    rated_currents = complex_matrix(model, "rated_currents", len(form.rated_taps), near + far)
    loss_cost, margin, softness = model.data("loss_cost", "margin", "softness")
    into_taps, out_of_taps = _tap_matrices(model, form, ratios)

    v = into_taps @ bus_v
    pi = into_taps @ bus_pi
    state = v.above(own_phasors(model, "s", zeros(far)))
    far_pi = _far_prices(model, form, start=far_voltage @ pi.above(zeros(far)))
    i = near_current @ state
    far_v = far_voltage @ state
    far_i = far_current @ state

    model.minimise((pi + v.scaled(loss_cost)).dot(i) - (far_pi + far_v.scaled(loss_cost)).dot(far_i))
    model.tell_below((out_of_taps @ far_v).packed, (out_of_taps @ far_pi).packed)
    model.reading("powers", (v * i.conj).total().packed, -(far_v * far_i.conj).total().packed)

    squared_currents = (rated_currents @ state).squared_size
    bounds = [1 if tap == NO_TAP else ratios[tap] ** 2 for tap in form.rated_taps]
    for k, bound in enumerate(bounds):
        model.limit(squared_currents[k] - bound + margin, softness=softness)
    model.reading("loadings", 0, *(ca.sqrt(squared_currents[k] / bound) for k, bound in enumerate(bounds)))


def taps(model: Model, nodes: int, count: int) -> None:
    """The ratios t of a line's free taps. It hands them to the line's block, after the boundary."""
    boundary = model.told(NUMBERS_PER_NODE * nodes)
    ratios = model.own("ratios", model.parameter("first_ratios", count))
    for k in range(count):
        model.control(f"ratio{k}", ratios[k], TAP_UNIT)
    model.tell_below(boundary, ratios)
    model.reading("ratios", ratios)


def source(model: Model, nodes: int, phases: int) -> None:
    """The voltage √u emf behind an impedance. Above it the substation trades in u, a and b, as if it were balanced."""
    u, a, b = balanced.told_boundary(model)
    emf = complex_matrix(model, "emf", phases).scaled(ca.sqrt(u))
    impedance = complex_matrix(model, "impedance", phases, phases)
    at_no_load = emf.above(zeros(nodes - phases))
    v = own_phasors(model, "v", at_no_load)
    pi = own_phasors(model, "pi", Complex(a, -b) * at_no_load)
    i = own_phasors(model, "i", zeros(phases))
    nu = own_phasors(model, "nu", zeros(phases))  # the multipliers of Ohm's law

    supplied = (v[:phases] * i.conj).total()
    model.minimise(a * supplied.re + b * supplied.im - pi[:phases].dot(i) + nu.dot(v[:phases] - emf + impedance @ i))
    model.tell_below(v.packed, pi.packed)


def _tap_matrices(model: Model, form: LineForm, ratios: Symbol) -> tuple[Complex, Complex]:
    """From the near bus's voltages to the two-port's, and from the two-port's to the far bus's."""
    into_taps = ca.SX.eye(form.near_nodes)
    out_of_taps = ca.SX.eye(form.far_nodes)
    for k, is_far in enumerate(form.tap_is_far):
        nodes = form.far_nodes if is_far else form.near_nodes
        spread = ca.reshape(model.parameter(f"spread{k}", nodes * nodes), nodes, nodes).T
        if is_far:
            out_of_taps += (ratios[k] - 1) * spread
        else:
            into_taps += (1 / ratios[k] - 1) * spread
    return Complex(into_taps, 0 * into_taps), Complex(out_of_taps, 0 * out_of_taps)


def _far_prices(model: Model, form: LineForm, start: Complex) -> Complex:
    """A winding that floats passes next to no current to ground, so the price of that current is huge.

    The variables are then the prices of the winding's modes, each in its own unit, so that one does not drown the rest.
    """
    if not form.has_floating_winding:
        return own_phasors(model, "far_prices", start)
    to_modes = complex_matrix(model, "to_modes", form.far_nodes, form.far_nodes)
    from_modes = complex_matrix(model, "from_modes", form.far_nodes, form.far_nodes)
    return from_modes @ own_phasors(model, "far_prices", to_modes @ start)
