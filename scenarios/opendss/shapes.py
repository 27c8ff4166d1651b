"""`profiles: network`: the load shapes as one table. Point k of a shape is at k intervals, and a shape repeats."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scenarios.importing.notes import note
from scenarios.opendss.circuit import Injection, Load, Panels, Shape, Shunt
from scenarios.opendss.script.tables import flaw
from scenarios.profiles.table import Profiles
from scenarios.reading.document import Record
from scenarios.reading.errors import InputError

Floats = NDArray[np.float64]

MOST_VALUES = 50_000_000
_CONSTANT = "(constant)"


def available_kw(panels: Panels, share: Floats | float) -> Floats:
    """What a PV system can deliver at that share of the script's irradiance."""
    kw = panels["kw"] * np.asarray(share)
    x, y = panels["efficiency"]
    delivered = np.minimum(kw * np.interp(kw / panels["inverter_kva"], x, y), panels["most_kw"])
    return np.where(kw < panels["least_kw"], 0.0, delivered)


def profiles(
    shapes: dict[str, Shape],
    loads: Sequence[tuple[Load, list[Record]]],
    injections: Sequence[tuple[Injection, list[Record]]],
    notes: list[str],
) -> Profiles:
    """Also names the profiles in each element's records."""
    table = _Table(shapes, [shunt for shunt, parts in (*loads, *injections) if parts and shunt["shape"]])
    for load, parts in loads:
        if parts and load["shape"]:
            keys = table.keys(load, complex(load["kw"], load["kvar"]), load["keeps_pf"])
            _name(parts, keys | ({"q_profile": table.constant()} if load["model"] in (6, 7) else {}))
    for injection, parts in injections:
        if parts and injection["shape"]:
            _name(parts, _injection_keys(injection, table))
    hot = (each["id"] for each, _ in injections if each["panels"] and each["panels"]["has_temperatures"])
    note(notes, hot, "keeps the script's `temperature`, and does not follow its shape of temperatures")
    return Profiles("the script's load shapes", list(table.columns), table.times, np.array([*table.columns.values()]).T)


def _name(parts: list[Record], keys: dict[str, str]) -> None:
    for part in parts:
        part.update({key: name for key, name in keys.items() if key == "profile" or part.get("kind") != "pv"})


def _injection_keys(injection: Injection, table: "_Table") -> dict[str, str]:
    kva = complex(sum(injection["kva"][::2]), sum(injection["kva"][1::2]))
    if (panels := injection["panels"]) and panels["inverter_kva"] > 0:
        kw = available_kw(panels, table.values(injection, "p"))
        name = table.share(injection, "", kw, float(available_kw(panels, 1.0)))
        return {"profile": name} | ({} if injection["keeps_pf"] else {"q_profile": table.constant()})
    if injection["rated_kw"]:
        return {"profile": table.share(injection, "", table.values(injection, "p") * injection["rated_kw"], kva.real)}
    return table.keys(injection, kva, keeps_pf=True)


class _Table:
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
        repeated = [np.add.outer(np.arange(0, end, times[-1]), times).ravel() for times in distinct]
        moments = np.unique(np.concatenate([[0.0], *repeated]).round(6))
        self.times: Floats = moments[moments <= round(end, 6)]
        self.columns: dict[str, Floats] = {}

    def values(self, shunt: Shunt, part: str) -> Floats:
        shape, times = self._shapes[shunt["shape"] or ""], self._own_times[shunt["shape"] or ""]
        points = np.frombuffer(shape["q"] if part == "q" else shape["p"])
        if times[0] > 0:
            times, points = np.r_[0.0, times], np.r_[points[-1], points]
        within = np.where(self.times > times[-1], times[-1] - (-self.times % times[-1]), self.times)
        return np.interp(within, times, points)

    def keys(self, shunt: Shunt, kva: complex, keeps_pf: bool) -> dict[str, str]:
        name = shunt["shape"] or ""
        has_q = bool(self._shapes[name]["q"])
        if not self._shapes[name]["is_actual"]:
            names = {"profile": (f"loadshape.{name}", "p")} | ({"q_profile": (f"qmult.{name}", "q")} if has_q else {})
            for column, part in names.values():
                if column not in self.columns:
                    self.columns[column] = self.values(shunt, part)
            return {key: column for key, (column, _) in names.items()}
        keys = {"profile": self.share(shunt, "", self.values(shunt, "p"), kva.real)}
        if has_q or not keeps_pf:
            kvar = self.values(shunt, "q") if has_q else np.zeros_like(self.times)
            keys["q_profile"] = self.share(shunt, "q of ", kvar, kva.imag)
        return keys

    def share(self, shunt: Shunt, prefix: str, actual: Floats, own: float) -> str:
        """A column of the element's own, from values in kW or kvar."""
        if abs(own) < 1e-9 and actual.any():
            cause = f"its {(prefix and 'kvar') or 'kW'} in the snapshot is 0, which no factor can turn into its shape's"
            raise InputError(f"{shunt['place']}: {shunt['id']} cannot follow {shunt['shape']}: {cause}")
        self.columns[prefix + shunt["id"]] = actual / own if actual.any() else actual
        return prefix + shunt["id"]

    def constant(self) -> str:
        self.columns[_CONSTANT] = np.ones_like(self.times)
        return _CONSTANT


def _times(shunt: Shunt, shape: Shape) -> Floats:
    points, hours = np.frombuffer(shape["p"]), np.frombuffer(shape["hours"])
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
