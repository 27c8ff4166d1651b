"""Random unbalanced feeders, and random studies on any unbalanced network."""

from random import Random
from typing import Any

from grid.phases.feeder import PhaseGrid
from grid.phases.network import PhaseBus

Keys = dict[str, Any]

KV = 12.47
LOAD_MW = 2.0
ABC = [1, 2, 3]


class RandomFeeder:
    """A three-phase trunk with laterals, up to two regulators in series, and service transformers of three kinds."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        count = rng.randint(5, 24)
        self._mw = LOAD_MW / count
        self.network: Keys = {
            "frequency_hz": 60,
            "slack": {"bus": "0", "vm_pu": rng.uniform(1.0, 1.04), "r_ohm": 0.05, "x_ohm": rng.uniform(0.1, 1.0)},
            "buses": [{"id": "0", "kv": KV}],
            **{table: [] for table in ("lines", "transformers", "capacitors", "loads")},
        }
        phases_at = {"0": ABC}
        trunk = "0"
        km = rng.uniform(10, 40) / count
        regulated = rng.sample(range(1, count), rng.choice((0, 1, 1, 2)))
        for k in range(1, count + 1):
            if k in regulated:
                phases_at[trunk := self._regulator(trunk, f"{k}r")] = ABC
            is_trunk = k in regulated or rng.random() < 0.5
            near = trunk if is_trunk else rng.choice(list(phases_at))
            phases = phases_at[near] if is_trunk else self._some_of(phases_at[near])
            phases_at[far := self._line(near, str(k), KV, phases, km * rng.uniform(0.3, 1.7))] = phases
            trunk = far if is_trunk else trunk
            self._serve(far, phases)

    def _serve(self, bus: str, phases: list[int]) -> None:
        rng = self._rng
        if rng.random() < 0.1:
            self.network["capacitors"].append({"bus": bus, "phases": phases, "q_mvar": self._mw * rng.uniform(0.3, 1)})
        if rng.random() < 0.75:
            own = self._some_of(phases)
            self._load(bus, own, "delta" if len(own) > 1 and rng.random() < 0.4 else "wye")
        elif len(phases) < 3:
            self._centre_tap(bus, phases[0])
        else:
            rng.choice((self._four_wires, self._ungrounded_delta))(bus)

    def _some_of(self, phases: list[int]) -> list[int]:
        return sorted(self._rng.sample(phases, self._rng.randint(1, len(phases))))

    def _line(self, near: str, far: str, kv: float, phases: list[int], km: float) -> str:
        def triangle(own: float, mutual: float) -> list[list[float]]:
            spread = self._rng.uniform
            return [[mutual * spread(0.8, 1.2) for _ in range(k)] + [own * spread(0.95, 1.05)] for k in range(size)]

        size = len(phases)
        self.network["buses"].append({"id": far, "kv": kv})
        line = {"id": f"{near}-{far}", "from": near, "to": far, "phases": phases, "length_km": km}
        line |= {"r_ohm_per_km": triangle(self._rng.uniform(0.25, 0.7), 0.09), "x_ohm_per_km": triangle(0.7, 0.28)}
        self.network["lines"].append(line | {"c_nf_per_km": triangle(10, -2)})
        return far

    def _regulator(self, near: str, far: str) -> str:
        rng = self._rng
        self.network["buses"].append({"id": far, "kv": KV})
        is_free = rng.random() < 0.7
        for phases in rng.choice(([ABC], [[1], [2], [3]])):
            windings = [
                {"phases": phases},
                {"phases": phases, "tap": [0.9, 1.1] if is_free else rng.uniform(0.99, 1.02)},
            ]
            self._transformer(f"{far}{phases[0]}", near, far, 5.0, windings, r_pu=1e-4, x_pu=1e-3)
        return far

    def _four_wires(self, near: str) -> None:
        self.network["buses"].append({"id": (low := f"{near}y"), "kv": 0.4, "grounding_ohm": 2})
        self._transformer(low, near, low, 3 * self._mw, [{"connection": "delta"}, {}])
        end = self._line(low, f"{near}n", 0.4, [*ABC, 4], 0.003 / self._mw)
        for phase in ABC:
            self._load(end, [phase], "wye", share=1 / 3)

    def _ungrounded_delta(self, near: str) -> None:
        self.network["buses"].append({"id": (low := f"{near}d"), "kv": 0.48})
        self._transformer(low, near, low, 3 * self._mw, [{"connection": "delta"}] * 2)
        self._load(low, self._rng.choice((ABC, [1, 2])), "delta")

    def _centre_tap(self, near: str, phase: int) -> None:
        self.network["buses"].append({"id": (low := f"{near}s"), "kv": 0.208})
        halves = [{"phases": [1]}, {"phases": [2], "reversed": True, "x_pu": [0.02, 0.014]}]
        self._transformer(low, near, low, 3 * self._mw, [{"phases": [phase]}, *halves])
        self._load(low, [1], "wye", share=0.3)
        self._load(low, [1, 2], "delta", share=0.7)

    def _transformer(self, name: str, near: str, far: str, mva: float, windings: list[Any], **keys: float) -> None:
        own = {"id": name, "from": near, "to": far, "sn_mva": mva, "r_pu": 0.01, "x_pu": 0.02, "windings": windings}
        self.network["transformers"].append(own | keys)

    def _load(self, bus: str, phases: list[int], connection: str, share: float = 1.0) -> None:
        rng = self._rng
        mw = share * self._mw * rng.uniform(0.3, 1.7)
        place = {"bus": bus, "phases": phases, "connection": connection}
        model = rng.choice((1, 1, 1, 2, 3, 4, 5))
        self.network["loads"].append(place | {"p_mw": mw, "q_mvar": mw * rng.uniform(0.1, 0.5), "model": model})


def random_study(rng: Random, network: Keys, grid: PhaseGrid) -> Keys:
    """PV and flexible loads where the loads of `grid` are, under one of three kinds of welfare. `network` states it."""
    loaded = [bus for bus in grid.buses if bus.has_load]
    price = 10 ** rng.uniform(-1, 2)
    welfare = rng.choice(("fair", "linear", "quadratic"))
    sun = rng.uniform(0.5, 4)
    devices = []
    for k in range(rng.randint(3, 20)):
        bus = rng.choice(loaded)
        mva = sun * abs(bus.load) * rng.uniform(0.3, 1.7)
        kind = (
            _flexible_load(mva / 4, price) if rng.random() < 0.25 else _pv(mva, price * rng.uniform(0.8, 1.2), welfare)
        )
        devices.append({"id": f"d{k}", **_place(rng, bus), **kind})
    trunk = rng.choice(grid.lines[: 1 + len(grid.lines) // 4])
    amperes = rng.uniform(0.4, 1.2) * 1000 * abs(sum(bus.load for bus in loaded)) / (3**0.5 * grid.buses[1].kv)
    ratings = [{"from": trunk.from_bus, "to": trunk.to_bus, "max_i_a": amperes}] * (rng.random() < 0.4)
    return {
        "network": network | {"load_scale": rng.uniform(0.15, 0.9)},
        "limits": {"vm_min_pu": rng.uniform(0.9, 0.96), "vm_max_pu": rng.uniform(1.05, 1.07), "lines": ratings},
        "devices": devices,
        "objective": {"loss_cost": price * rng.uniform(0.1, 1), "import_cost": price * rng.choice((0, 0, 0.5))},
    }


def _place(rng: Random, bus: PhaseBus) -> Keys:
    """On all its phases, or across the conductors of one of its loads."""
    if rng.random() < 0.3:
        return {"bus": bus.id}
    phases = [bus.nodes[k] for k in rng.choice(bus.loads).across if k in bus.phases]
    return {"bus": bus.id, "phases": phases, "connection": "delta" if len(phases) == 2 else "wye"}


def _pv(mva: float, price: float, welfare: str) -> Keys:
    terms = {
        "fair": {"log_weight": price * mva, "log_p0_mw": mva / 4, "converter_loss": 0.05 * price / mva},
        "linear": {"linear": price, "converter_loss": 0.01 * price / mva},
        "quadratic": {"target_mw": mva, "target_weight": price / mva, "q_weight": 0.05 * price / mva},
    }
    return {"kind": "pv", "s_max_mva": mva, "min_power_factor": 0.9, "welfare": terms[welfare]}


def _flexible_load(mw: float, price: float) -> Keys:
    welfare = {"target_mw": 0.7 * mw, "target_weight": 2 * price / mw}
    return {"kind": "flexible_load", "p_mw": [0, mw], "q_mvar": [0, 0], "welfare": welfare}
