"""`profiles: network`: the load shapes as one table. Point k of a shape is at k intervals, and a shape repeats."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.document import Record
from scenarios.errors import InputError
from scenarios.formats.opendss.circuit import FIXED_Q_MODELS, Injection, Load, Panels, Shape, Shunt
from scenarios.formats.opendss.script.tables import flaw
from scenarios.profiles.table import Profiles

Floats = NDArray[np.float64]

MOST_VALUES = 50_000_000
_NO_KW = 1e-6  # what the engine's rounding leaves of a power of 0
_CONSTANT = "(constant)"


def available_kw(panels: Panels, share: Floats | float) -> Floats:
    """What a PV system can deliver at that share of the script's irradiance."""
    kw = panels["kw"] * np.asarray(share)
    efficiency = _on_curve(*panels["efficiency"], kw / panels["inverter_kva"])
    return np.where(kw < panels["least_kw"], 0.0, np.clip(kw * efficiency, 0.0, panels["most_kw"]))


def _on_curve(xs: list[float], ys: list[float], at: Floats) -> Floats:
    """As OpenDSS reads an XYCurve: on the first piece that ends beyond `at`, and on its end pieces outside it."""
    if len(xs) < 2:
        return np.full_like(at, ys[0] if ys else 0.0)
    x = np.array(xs)
    y = np.array(ys)
    end = np.clip(np.searchsorted(np.maximum.accumulate(x), at), 1, len(x) - 1)
    width = x[end] - x[end - 1]
    slope = (y[end] - y[end - 1]) / np.where(width == 0, np.inf, width)
    return np.asarray(y[end] + slope * (at - x[end]))


def profiles(
    shapes: dict[str, Shape],
    loads: Sequence[tuple[Load, list[Record]]],
    injections: Sequence[tuple[Injection, list[Record]]],
    inverters: dict[str, dict[str, Any]],
) -> Profiles:
    """The profiles of all that follows a shape.

    This also names them in each record, and gives a power to the records that have none to be scaled.
    """
    table = _ProfileTable(shapes, [shunt for shunt, parts in (*loads, *injections) if parts and shunt["shape"]])
    for load, parts in loads:
        if parts and load["shape"]:
            keys = table.keys(load, parts, complex(load["kw"], load["kvar"]), load["keeps_pf"])
            if load["model"] in FIXED_Q_MODELS:
                keys["q_profile"] = table.constant()
            _name(parts, keys)
    for injection, parts in injections:
        if parts and injection["shape"]:
            _name(parts, _injection_keys(injection, parts, table, inverters))
    factors = np.array(list(table.columns.values())).T
    return Profiles("the script's load shapes", list(table.columns), table.times, factors)


def _name(parts: list[Record], keys: dict[str, str]) -> None:
    """Name the profiles in each part. The Q of a PV inverter is dispatched, so it follows none."""
    for part in parts:
        part.update({key: name for key, name in keys.items() if key == "profile" or part.get("kind") != "pv"})


def _injection_keys(
    injection: Injection, parts: list[Record], table: "_ProfileTable", inverters: dict[str, dict[str, Any]]
) -> dict[str, str]:
    """A shape is a PV system's irradiance, a storage's share of its rating, and a factor on any other's power."""
    kva = complex(sum(injection["kva"][::2]), sum(injection["kva"][1::2]))
    panels = injection["panels"]
    storage = injection["storage"]
    if panels and panels["inverter_kva"] > 0:
        kw = available_kw(panels, table.values(injection, "p"))
        own_kw = float(available_kw(panels, 1.0))
    elif storage:
        asked_kw = table.values(injection, "p") * storage["rated_kw"]
        given_kw = np.clip(asked_kw, -storage["most_kw"], storage["most_kw"])
        kw = np.where(asked_kw == 0, -storage["idle_kw"], given_kw)
        own_kw = kva.real
    else:
        return table.keys(injection, parts, kva, keeps_pf=True)
    if storage or abs(own_kw) < _NO_KW:
        # At rest its power says nothing of its power factor, so it is stated anew at its peak.
        own_kw = float(np.abs(kw).max())
        _restate(parts, "p_mw", own_kw)
        if injection["keeps_pf"]:
            _restate(parts, "q_mvar", own_kw * injection["kvar_per_kw"])
        _restate(parts, "p_max_mw", own_kw)
        _restate([inverters.get(part["id"], {}) for part in parts], "p_max_mw", own_kw)
    keys = {"profile": table.share(injection["id"], kw, own_kw)}
    return keys if injection["keeps_pf"] else keys | {"q_profile": table.constant()}


def _restate(parts: Sequence[dict[str, Any]], key: str, kilo: float) -> None:
    """Share out a power among those of an element's records that have the key."""
    for part in parts:
        if key in part:
            part[key] = kilo / 1e3 / len(parts)


class _ProfileTable:
    """The columns of the profiles, at every time at which any shape has a point, until the longest shape ends."""

    def __init__(self, shapes: dict[str, Shape], followers: list[Shunt]) -> None:
        self._shapes = shapes
        one_of_each = {shunt["shape"] or "": shunt for shunt in reversed(followers)}
        self._own_times = {name: _times(shunt, shapes[name]) for name, shunt in one_of_each.items()}
        end = max((times[-1] for times in self._own_times.values()), default=0.0)
        distinct = {times.tobytes(): times for times in self._own_times.values()}.values()
        rows = sum(len(times) * end / times[-1] for times in distinct)
        if rows * len(self._own_times) > MOST_VALUES:
            cause = f"together they make a table of more than {MOST_VALUES:,} values; give them like intervals"
            raise InputError(f"{followers[0]['place']}: the load shapes cannot be followed: {cause}")
        repeated = []
        for times in distinct:
            starts = np.arange(0, end, times[-1])
            repeated.append(np.add.outer(starts, times).ravel())
        moments = np.unique(np.concatenate([[0.0], *repeated]).round(6))
        self.times: Floats = moments[moments <= round(end, 6)]
        self.columns: dict[str, Floats] = {}

    def values(self, shunt: Shunt, part: str) -> Floats:
        """The `part`, "p" or "q", of a shunt's shape at the table's times."""
        name = shunt["shape"] or ""
        shape = self._shapes[name]
        times = self._own_times[name]
        points = np.frombuffer(shape["q"] if part == "q" else shape["p"])
        if times[0] > 0:  # a shape repeats, so it starts where it ends
            times = np.r_[0.0, times]
            points = np.r_[points[-1], points]
        period = times[-1]
        within = np.where(self.times > period, period - (-self.times % period), self.times)
        return np.interp(within, times, points)

    def keys(self, shunt: Shunt, parts: list[Record], kva: complex, keeps_pf: bool) -> dict[str, str]:
        """The `profile` and `q_profile` of a shunt. Factors are shared by all that follow them, but powers are not."""
        name = shunt["shape"] or ""
        has_q = bool(self._shapes[name]["q"])
        if not self._shapes[name]["is_actual"]:
            keys = {"profile": self._factors(f"loadshape.{name}", shunt, "p")}
            if has_q:
                keys["q_profile"] = self._factors(f"qmult.{name}", shunt, "q")
            return keys
        keys = {"profile": self._actual(shunt["id"], parts, "p_mw", self.values(shunt, "p"), kva.real)}
        if has_q or not keeps_pf:
            kvar = self.values(shunt, "q") if has_q else np.zeros_like(self.times)
            keys["q_profile"] = self._actual(f"q of {shunt['id']}", parts, "q_mvar", kvar, kva.imag)
        return keys

    def _factors(self, column: str, shunt: Shunt, part: str) -> str:
        if column not in self.columns:
            self.columns[column] = self.values(shunt, part)
        return column

    def _actual(self, name: str, parts: list[Record], key: str, actual: Floats, own: float) -> str:
        """No factor turns a power of 0 into the shape's, so the element then gets the shape's peak."""
        if abs(own) < _NO_KW:
            own = float(np.abs(actual).max())
            _restate(parts, key, own)
        return self.share(name, actual, own)

    def share(self, name: str, actual: Floats, own: float) -> str:
        """A column of an element's own, from values in kW or kvar."""
        self.columns[name] = actual / own if actual.any() else actual
        return name

    def constant(self) -> str:
        self.columns[_CONSTANT] = np.ones_like(self.times)
        return _CONSTANT


def _times(shunt: Shunt, shape: Shape) -> Floats:
    """The times of a shape's points, in seconds. A shape that cannot be followed is blamed on the shunt that would."""
    points = np.frombuffer(shape["p"])
    hours = np.frombuffer(shape["hours"])
    times = shape["interval_s"] * np.arange(1.0, len(points) + 1) if shape["interval_s"] else 3600 * hours
    values = np.r_[points, times, np.frombuffer(shape["q"])]
    if problem := flaw(shape["tables"], len(points)):
        raise InputError(problem)
    if not len(points) or len(times) != len(points) or not np.isfinite(values).all():
        cause = "needs npts, then a finite mult for each point, and an interval or as many hours"
    elif times[0] < 0 or times[-1] <= 0 or (np.diff(times) <= 0).any():
        cause = "must have hours that rise from 0 or later"
    else:
        return times
    raise InputError(f"{shunt['place']}: {shunt['id']} follows the load shape {shunt['shape']}, which {cause}")
