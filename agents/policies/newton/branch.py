"""A line's share of the Newton system: the exact branch-flow equations, with both shunts and the ratings at both ends.

Its variables, in order: u, a, b as told at the near bus; w, c, d, the same three at the far bus; p, q, the power that
leaves the series impedance on the far side; and n, the multiplier of the voltage drop.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv

from agents.policies.newton.barrier import VOLTAGE_UNIT, Curve, Limit, Progress, Terms
from grid.device import Range
from grid.network import Line

Matrix = NDArray[np.float64]


class BranchBlock:
    """With `gains` = 1 / ratio² at each end, the π model sees `gains[0]` u and `gains[1]` w."""

    __slots__ = (
        "_gains",
        "_loss_cost",
        "_ratings",
        "_response",
        "_rows",
        "_shunt",
        "_z",
        "drop_price",
        "far",
        "near",
        "p",
        "q",
    )

    def __init__(
        self, line: Line, rated_ends: tuple[int, ...], gains: Range, terms: Terms, weight: float, loss_cost: float
    ) -> None:
        self._z, self._shunt, self._gains, self._loss_cost = line.z, line.shunt, gains, loss_cost
        self.near, self.far = terms, (terms[0] * gains[0] / gains[1], terms[1], terms[2])
        self.p = self.q = self.drop_price = 0.0
        self._ratings = [
            (Limit(weight), end, bound**-2, is_current)
            for bound, is_current in ((line.max_current, 1.0), (line.max_power, 0.0))
            if bound < math.inf
            for end in rated_ends
        ]

    def bid(self, below: Curve, barrier: float, progress: Progress) -> Curve:
        """Eliminate the line's own six variables: what is left is the curve that the near bus sees."""
        system = self.system(below, barrier, progress)
        *_, response, singular = dgesv(system[3:, 4:], system[3:, :4])
        if singular:
            raise ZeroDivisionError
        self._response = response
        (cost, uu, ua, ub), (p, _, aa, ab), (q, _, _, bb) = (system[:3, :4] - system[:3, 4:].dot(response)).tolist()
        return cost, p, q, uu, ua, ub, aa, ab, bb

    def step(self, terms: Terms, progress: Progress) -> Terms:
        (u, a, b), (w, c, d) = self.near, self.far
        du = terms[0] - u
        dw, dc, dd, dp, dq, dn = self._response.dot((-1.0, -du, a - terms[1], b - terms[2])).tolist()
        for limit, by_u, by_w, by_p, by_q in self._rows:
            limit.step(by_u * du + by_w * dw + by_p * dp + by_q * dq, progress)
        self.near, self.far = terms, (max(w + dw, w / 4), c + dc, d + dd)
        self.p, self.q, self.drop_price = self.p + dp, self.q + dq, self.drop_price + dn
        return self.far

    def flows(self) -> tuple[complex, complex]:
        """The power into it at the near end and at the far end."""
        near, far, power = self._gains[0] * self.near[0], self._gains[1] * self.far[0], complex(self.p, self.q)
        shunt = self._shunt.conjugate()
        return power + self._z * ((self.p * self.p + self.q * self.q) / far) + shunt * near, shunt * far - power

    def system(self, below: Curve, barrier: float, progress: Progress) -> Matrix:
        """A row for each variable: the Lagrangian's gradient, then its Hessian. The subtree below is included."""
        (u, a, b), (w, c, d), p, q, n = self.near, self.far, self.p, self.q, self.drop_price
        r, x, (k_u, k_w), shunt = self._z.real, self._z.imag, self._gains, self._shunt
        zz = r * r + x * x
        # The squared series current i, and its gradient in (w, p, q).
        bend = 2 / (k_w * w)
        i_p, i_q = bend * p, bend * q
        i = (p * i_p + q * i_q) / 2
        i_w = -i / w
        # What enters at the near end (P, Q), what leaves at the far end (p_out, q_out), the drop D, and their slopes.
        P_u, P_w, P_p, P_q = shunt.real * k_u, r * i_w, 1 + r * i_p, r * i_q
        Q_u, Q_w, Q_p, Q_q = -shunt.imag * k_u, x * i_w, x * i_p, 1 + x * i_q
        out_pw, out_qw = -shunt.real * k_w, shunt.imag * k_w
        P, Q, p_out, q_out = p + r * i + P_u * u, q + x * i + Q_u * u, p + out_pw * w, q + out_qw * w
        D = k_w * w + 2 * (r * p + x * q) + zz * i - k_u * u
        D_w, D_p, D_q = k_w + zz * i_w, 2 * r + zz * i_p, 2 * x + zz * i_q
        a, c = a + self._loss_cost, c + self._loss_cost
        g_u = a * P_u + b * Q_u - n * k_u
        g_w = a * P_w + b * Q_w - c * out_pw - d * out_qw + n * D_w
        g_p, g_q = a * P_p + b * Q_p - c + n * D_p, a * P_q + b * Q_q - d + n * D_q
        price_of_i = a * r + b * x + n * zz
        uu = uw = up = uq = ww = wp = wq = pp = pq = qq = 0.0
        rows: list[tuple[Limit, float, float, float, float]] = []  # each limit's gradient in (u, w, p, q)
        self._rows = rows
        for limit, is_far, unit, is_current in self._ratings:  # |S|² / bound² <= |V|² for a current, or <= 1
            if is_far:
                s, t, s_u, s_w, s_p, s_q, t_u, t_w, t_p, t_q = (
                    p_out,
                    q_out,
                    0.0,
                    out_pw,
                    1.0,
                    0.0,
                    0.0,
                    out_qw,
                    0.0,
                    1.0,
                )
            else:
                s, t, s_u, s_w, s_p, s_q, t_u, t_w, t_p, t_q = P, Q, P_u, P_w, P_p, P_q, Q_u, Q_w, Q_p, Q_q
            cap = (w if is_far else u) if is_current else 1.0
            force, stiff = limit.linearise(unit * (s * s + t * t) - cap, barrier, progress)
            s, t, m = 2 * unit * s, 2 * unit * t, 2 * unit * limit.dual
            c_u, c_w, c_p, c_q = s * s_u + t * t_u, s * s_w + t * t_w, s * s_p + t * t_p, s * s_q + t * t_q
            if is_far:
                c_w -= is_current
            else:
                c_u -= is_current
                price_of_i += limit.dual * (s * r + t * x)
            rows.append((limit, c_u, c_w, c_p, c_q))
            g_u, g_w, g_p, g_q = g_u + force * c_u, g_w + force * c_w, g_p + force * c_p, g_q + force * c_q
            uu += stiff * c_u * c_u + m * (s_u * s_u + t_u * t_u)
            uw += stiff * c_u * c_w + m * (s_u * s_w + t_u * t_w)
            up += stiff * c_u * c_p + m * (s_u * s_p + t_u * t_p)
            uq += stiff * c_u * c_q + m * (s_u * s_q + t_u * t_q)
            ww += stiff * c_w * c_w + m * (s_w * s_w + t_w * t_w)
            wp += stiff * c_w * c_p + m * (s_w * s_p + t_w * t_p)
            wq += stiff * c_w * c_q + m * (s_w * s_q + t_w * t_q)
            pp += stiff * c_p * c_p + m * (s_p * s_p + t_p * t_p)
            pq += stiff * c_p * c_q + m * (s_p * s_q + t_p * t_q)
            qq += stiff * c_q * c_q + m * (s_q * s_q + t_q * t_q)
        if price_of_i > 0:  # a negative price would bend the model the wrong way, so its curvature is left out
            ww, wp, wq = ww - 2 * price_of_i * i_w / w, wp - price_of_i * i_p / w, wq - price_of_i * i_q / w
            pp, qq = pp + price_of_i * bend, qq + price_of_i * bend
        cost, draw_p, draw_q, sub_ww, wc, wd, cc, cd, dd = below
        wc, wd = wc - out_pw, wd - out_qw
        # fmt: off
        return np.array((
            # gradient       u     a    b    w            c     d     p     q     n
            g_u,             uu,   P_u, Q_u, uw,          0.0,  0.0,  up,   uq,   -k_u,
            P,               P_u,  0.0, 0.0, P_w,         0.0,  0.0,  P_p,  P_q,  0.0,
            Q,               Q_u,  0.0, 0.0, Q_w,         0.0,  0.0,  Q_p,  Q_q,  0.0,
            g_w + cost,      uw,   P_w, Q_w, ww + sub_ww, wc,   wd,   wp,   wq,   D_w,
            draw_p - p_out,  0.0,  0.0, 0.0, wc,          cc,   cd,   -1.0, 0.0,  0.0,
            draw_q - q_out,  0.0,  0.0, 0.0, wd,          cd,   dd,   0.0,  -1.0, 0.0,
            g_p,             up,   P_p, Q_p, wp,          -1.0, 0.0,  pp,   pq,   D_p,
            g_q,             uq,   P_q, Q_q, wq,          0.0,  -1.0, pq,   qq,   D_q,
            D,               -k_u, 0.0, 0.0, D_w,         0.0,  0.0,  D_p,  D_q,  0.0,
        )).reshape(9, 10)
        # fmt: on


class TapBlock(BranchBlock):
    """An on-load tap changer, as a block of its own with no impedance. In place of a drop, w / u has a range.

    That is linear in u and w, so the ratio itself is never a variable.
    """

    __slots__ = ("_stops",)

    def __init__(self, line: Line, is_near: bool, terms: Terms, weight: float) -> None:
        power = -2 if is_near else 2
        ideal = Line(line.id, "", "", 0j, max_current=line.max_current, max_power=line.max_power)
        super().__init__(ideal, (0 if is_near else 1,), (1.0, 1.0), terms, weight, loss_cost=0.0)
        self.far = terms[0] * line.middle_ratio**power, terms[1], terms[2]
        low, high = sorted(ratio**power for ratio in line.ratio_range)
        self._stops = [(Limit(weight), low, -1.0), (Limit(weight), -high, 1.0)]

    def system(self, below: Curve, barrier: float, progress: Progress) -> Matrix:
        system = super().system(below, barrier, progress)
        system[8], system[:, 9] = 0, 0
        system[8, 9] = 1  # n stays 0
        for limit, by_u, by_w in self._stops:
            by_u, by_w = by_u / VOLTAGE_UNIT, by_w / VOLTAGE_UNIT
            force, stiffness = limit.linearise(by_u * self.near[0] + by_w * self.far[0], barrier, progress)
            system[np.ix_((0, 3), (0, 1, 4))] += np.outer((by_u, by_w), (force, stiffness * by_u, stiffness * by_w))
            self._rows.append((limit, by_u, by_w, 0.0, 0.0))
        return system


def branch_blocks(line: Line, from_is_near: bool, terms: Terms, weight: float, loss_cost: float) -> list[BranchBlock]:
    """The blocks of a line, from its near end to its far end."""
    if not line.has_tap_changer:
        gain = line.middle_ratio**-2
        return [BranchBlock(line, (0, 1), (gain, 1.0) if from_is_near else (1.0, gain), terms, weight, loss_cost)]
    if from_is_near:
        tap = TapBlock(line, True, terms, weight)
        return [tap, BranchBlock(line, (1,), (1.0, 1.0), tap.far, weight, loss_cost)]
    return [BranchBlock(line, (0,), (1.0, 1.0), terms, weight, loss_cost), TapBlock(line, False, terms, weight)]
