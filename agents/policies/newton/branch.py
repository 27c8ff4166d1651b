"""A line's share of the Newton system: the exact branch-flow equations, with both shunts and the ratings at both ends.

Its variables, in order: u, a, b as told at the near bus; w, c, d, the same three at the far bus; p, q, the power that
leaves the series impedance on the far side; and n, the multiplier of the voltage drop.
"""

import math
import struct

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv

from agents.policies.newton.barrier import Curve, Limit, Progress, Terms
from grid.device import Range
from grid.network import Line

Matrix = NDArray[np.float64]

_pack = struct.Struct("90d").pack  # three times as fast as numpy reads a tuple


class BranchBlock:
    """With `gains` = 1 / ratio² at each end, the π model sees `gains[0]` u and `gains[1]` w."""

    __slots__ = (
        *("_far_ratings", "_line", "_loss_cost", "_near_ratings", "_response", "_rows"),
        *("drop_price", "far", "near", "p", "q"),
    )

    def __init__(
        self, line: Line, is_rated: tuple[bool, bool], gains: Range, terms: Terms, weight: float, loss_cost: float
    ) -> None:
        self._line, self._loss_cost = (line.z.real, line.z.imag, line.shunt.real, line.shunt.imag, *gains), loss_cost
        self.near, self.far = terms, (terms[0] * gains[0] / gains[1], terms[1], terms[2])
        self.p = self.q = self.drop_price = 0.0
        # Each rating is |S|² / bound² <= |V|² for a current, or <= 1 for a power.
        kinds = [
            (bound**-2, by_v) for bound, by_v in ((line.max_current, 1.0), (line.max_power, 0.0)) if bound < math.inf
        ]
        self._near_ratings, self._far_ratings = (
            [(Limit(weight), *kind) for kind in kinds if rated] for rated in is_rated
        )

    def bid(self, below: Curve, barrier: float, progress: Progress) -> Curve:
        """Eliminate the line's own six variables: what is left is the curve that the near bus sees."""
        system = self.system(below, barrier, progress)
        _, _, response, singular = dgesv(system[3:, 4:], system[3:, :4])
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
        self.near, self.far = terms, (w + dw if dw > -0.75 * w else 0.25 * w, c + dc, d + dd)
        self.p, self.q, self.drop_price = self.p + dp, self.q + dq, self.drop_price + dn
        return self.far

    def power_near(self) -> complex:
        """Into it, as is `power_far`."""
        (r, x, g, h, k_u, k_w), p, q = self._line, self.p, self.q
        i, near = (p * p + q * q) / (k_w * self.far[0]), k_u * self.near[0]
        return complex(p + r * i + g * near, q + x * i - h * near)

    def power_far(self) -> complex:
        _, _, g, h, _, k_w = self._line
        return complex(g * k_w * self.far[0] - self.p, -h * k_w * self.far[0] - self.q)

    def system(self, below: Curve, barrier: float, progress: Progress) -> Matrix:
        """A row for each variable: the Lagrangian's gradient, then its Hessian. The subtree below is included."""
        (u, a, b), (w, c, d), p, q, n = self.near, self.far, self.p, self.q, self.drop_price
        r, x, g, h, k_u, k_w = self._line
        zz = r * r + x * x
        # The squared series current i, and its gradient in (w, p, q).
        bend = 2.0 / (k_w * w)
        i_p, i_q = bend * p, bend * q
        i = (p * i_p + q * i_q) * 0.5
        i_w = -i / w
        # What enters at the near end (P, Q), what leaves at the far end (p_out, q_out), the drop D, and their slopes.
        P_u, P_w, P_p, P_q = g * k_u, r * i_w, 1.0 + r * i_p, r * i_q
        Q_u, Q_w, Q_p, Q_q = -h * k_u, x * i_w, x * i_p, 1.0 + x * i_q
        out_pw, out_qw = -g * k_w, h * k_w
        P, Q, p_out, q_out = p + r * i + P_u * u, q + x * i + Q_u * u, p + out_pw * w, q + out_qw * w
        D = k_w * w + 2.0 * (r * p + x * q) + zz * i - k_u * u
        D_w, D_p, D_q = k_w + zz * i_w, 2.0 * r + zz * i_p, 2.0 * x + zz * i_q
        a, c = a + self._loss_cost, c + self._loss_cost
        g_u = a * P_u + b * Q_u - n * k_u
        g_w = a * P_w + b * Q_w - c * out_pw - d * out_qw + n * D_w
        g_p, g_q = a * P_p + b * Q_p - c + n * D_p, a * P_q + b * Q_q - d + n * D_q
        price_of_i = a * r + b * x + n * zz
        uu = uw = up = uq = ww = wp = wq = pp = pq = qq = 0.0
        rows: list[tuple[Limit, float, float, float, float]] = []  # each limit's gradient in (u, w, p, q)
        self._rows = rows
        for limit, unit, by_v in self._near_ratings:
            force, stiff = limit.linearise(unit * (P * P + Q * Q) - (u if by_v else 1.0), barrier, progress)
            s, t, m = 2.0 * unit * P, 2.0 * unit * Q, 2.0 * unit * limit.dual
            c_u, c_w, c_p, c_q = s * P_u + t * Q_u - by_v, s * P_w + t * Q_w, s * P_p + t * Q_p, s * P_q + t * Q_q
            rows.append((limit, c_u, c_w, c_p, c_q))
            price_of_i += limit.dual * (s * r + t * x)
            g_u, g_w, g_p, g_q = g_u + force * c_u, g_w + force * c_w, g_p + force * c_p, g_q + force * c_q
            uu += stiff * c_u * c_u + m * (P_u * P_u + Q_u * Q_u)
            uw += stiff * c_u * c_w + m * (P_u * P_w + Q_u * Q_w)
            up += stiff * c_u * c_p + m * (P_u * P_p + Q_u * Q_p)
            uq += stiff * c_u * c_q + m * (P_u * P_q + Q_u * Q_q)
            ww += stiff * c_w * c_w + m * (P_w * P_w + Q_w * Q_w)
            wp += stiff * c_w * c_p + m * (P_w * P_p + Q_w * Q_p)
            wq += stiff * c_w * c_q + m * (P_w * P_q + Q_w * Q_q)
            pp += stiff * c_p * c_p + m * (P_p * P_p + Q_p * Q_p)
            pq += stiff * c_p * c_q + m * (P_p * P_q + Q_p * Q_q)
            qq += stiff * c_q * c_q + m * (P_q * P_q + Q_q * Q_q)
        for limit, unit, by_v in self._far_ratings:
            value = unit * (p_out * p_out + q_out * q_out) - (w if by_v else 1.0)
            (force, stiff), m = limit.linearise(value, barrier, progress), 2.0 * unit * limit.dual
            c_p, c_q = 2.0 * unit * p_out, 2.0 * unit * q_out
            c_w = c_p * out_pw + c_q * out_qw - by_v
            rows.append((limit, 0.0, c_w, c_p, c_q))
            g_w, g_p, g_q = g_w + force * c_w, g_p + force * c_p, g_q + force * c_q
            ww += stiff * c_w * c_w + m * (out_pw * out_pw + out_qw * out_qw)
            wp, wq = wp + stiff * c_w * c_p + m * out_pw, wq + stiff * c_w * c_q + m * out_qw
            pp, pq, qq = pp + stiff * c_p * c_p + m, pq + stiff * c_p * c_q, qq + stiff * c_q * c_q + m
        if price_of_i > 0.0:  # a negative price would bend the model the wrong way, so its curvature is left out
            ww, wp, wq = ww - 2.0 * price_of_i * i_w / w, wp - price_of_i * i_p / w, wq - price_of_i * i_q / w
            pp, qq = pp + price_of_i * bend, qq + price_of_i * bend
        cost, draw_p, draw_q, sub_ww, wc, wd, cc, cd, dd = below
        wc, wd = wc - out_pw, wd - out_qw
        # fmt: off
        return np.ndarray((9, 10), float, _pack(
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
        ))
        # fmt: on
