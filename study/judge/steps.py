"""One step of a timeline as a row: its last power flow, and the means and extremes over all of its power flows."""

import math
from typing import Any, NamedTuple

from grid.network import Grid
from grid.power_flow import OperatingPoint, Reals
from study.store.timeline import Step


class Figures(NamedTuple):
    """What a row says of one solve, under the names of its columns."""

    welfare: float
    vm_min_pu: float
    vm_max_pu: float
    max_loading: float
    losses_mw: float
    import_mw: float
    curtailed_mw: float
    import_price: float
    load_mw: float
    pv_mw: float
    storage_mw: float


def figures_of(grid: Grid, point: OperatingPoint, vm: Reals, loadings: Reals, supplied: list[complex]) -> Figures:
    """The last three follow from the point. They are handed in as a tracked run has them, and needs this often."""
    setpoints = point.controls.setpoints.tolist()
    supplies = list(grid.supplies.values())
    losses = point.losses
    everyone = zip([*grid.devices, *supplies], [*setpoints, *supplied], strict=True)
    worth = sum([sum(device.welfare.terms(power), device.welfare.constant) for device, power in everyone])
    pv = 0.0
    curtailed = 0.0
    storage = 0.0
    for device, power in zip(grid.devices, setpoints, strict=True):
        if device.is_pv:
            pv += power.real
            curtailed += device.p_range[1] - power.real
        elif device.store:
            storage += power.real
    return Figures(
        welfare=worth - grid.loss_cost * losses,
        vm_min_pu=float(vm.min()),
        vm_max_pu=float(vm.max()),
        max_loading=float(loadings.max(initial=0.0)),
        losses_mw=losses,
        import_mw=sum(supplied).real,
        curtailed_mw=curtailed,
        import_price=0.0 - supplies[0].welfare.linear,
        load_mw=sum([bus.load for bus in grid.buses]).real,
        pv_mw=pv,
        storage_mw=storage,
    )


class _Mean:
    """A mean over time. It is None once any value was, and of a step that lasts no time it is the last value."""

    __slots__ = ("_seconds", "_total", "last")

    def __init__(self) -> None:
        self.last: float | None = None
        self._total: float | None = 0.0
        self._seconds = 0.0

    def hold(self, seconds: float) -> None:
        self._seconds += seconds
        if self._total is None or self.last is None:
            self._total = None
        else:
            self._total += seconds * self.last

    @property
    def value(self) -> float | None:
        if not self._seconds:
            return self.last
        return None if self._total is None else self._total / self._seconds


class OpenStep:
    """The step that is under way. Its solves come one by one, each followed by how long it held."""

    def __init__(self, time_s: float, is_compared: bool) -> None:
        self._time_s = time_s
        self.is_compared = is_compared  # with the reference
        self._messages = 0
        self._last: Figures | None = None
        self._lowest_vm = math.inf
        self._highest_vm = -math.inf
        self._highest_loading = -math.inf
        self._welfare = _Mean()
        self._optimal = _Mean()  # an event may change the optimum within a step
        self._losses = _Mean()
        self._curtailed = _Mean()

    def add(self, messages: int, figures: Figures | None, optimal: float | None) -> None:
        """`figures` is None where the grid has no power flow, and then nothing is lost or curtailed."""
        self._messages = messages
        self._last = figures
        self._optimal.last = optimal
        self._welfare.last = figures.welfare if figures else None
        self._losses.last = figures.losses_mw if figures else 0.0
        self._curtailed.last = figures.curtailed_mw if figures else 0.0
        if figures:
            self._lowest_vm = min(self._lowest_vm, figures.vm_min_pu)
            self._highest_vm = max(self._highest_vm, figures.vm_max_pu)
            self._highest_loading = max(self._highest_loading, figures.max_loading)

    def hold(self, seconds: float) -> None:
        for mean in (self._welfare, self._optimal, self._losses, self._curtailed):
            mean.hold(seconds)

    def row(self) -> Step:
        columns: dict[str, Any] = self._last._asdict() if self._last else dict.fromkeys(Figures._fields)
        has_had_a_flow = self._lowest_vm < math.inf
        if has_had_a_flow:
            columns["mean_losses_mw"] = self._losses.value
            columns["mean_curtailed_mw"] = self._curtailed.value
            columns["lowest_vm_pu"] = self._lowest_vm
            columns["highest_vm_pu"] = self._highest_vm
            columns["highest_loading"] = self._highest_loading
        return Step(
            time_s=self._time_s,
            messages=self._messages,
            optimal_welfare=self._optimal.last,
            mean_welfare=self._welfare.value,
            mean_optimal_welfare=self._optimal.value,
            **columns,
        )
