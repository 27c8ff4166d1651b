"""Between two plans, a store is an ordinary device whose welfare draws it to the power that its plan asks for.

So it leaves its plan only as far as a limit needs, and makes up for that afterwards.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from agents.policies.newton import tuning
from grid.device import Device, Welfare, clip
from grid.horizon import Periods
from grid.storage import Store


class StorePlan(NamedTuple):
    """For each period: the power that a store injects, its state of charge at the end, and the price at its bus."""

    periods: Periods
    powers: Sequence[float]
    socs: Sequence[float]
    prices: Sequence[float]


class Dispatcher:
    """Of one store. With no plan for the moment, it only charges to its `soc_end`, as under any policy."""

    def __init__(self, store: Store, price_level: float) -> None:
        self._store = store
        self._price_level = price_level
        self.plan: StorePlan | None = None
        self.soc = store.soc  # as last measured

    def as_device(self, device: Device, time_s: float) -> Device:
        """The store at this moment, for the rounds that track."""
        low = self._limit(device, device.p_range[0], self._store.soc_max)
        high = self._limit(device, device.p_range[1], self._store.soc_min)
        power, price = self._wish(time_s, -low)
        power = clip(power, low, high)
        own = device.welfare
        welfare = Welfare(
            linear=2 * own.converter_loss * power - price,  # so that at the planned price it has no other wish
            target=power,
            target_weight=self._stiffness(time_s) * self._price_level / device.size,
            converter_loss=own.converter_loss,
            q_linear=own.q_linear,
            q_weight=own.q_weight,
        )
        return replace(device, p_range=(low, high), welfare=welfare)

    def _limit(self, device: Device, rated: float, last_soc: float) -> float:
        """One end of its range of P, which closes in as the charge nears `last_soc`.

        It neither reaches 0 nor the rating, so the device keeps the same limits, and with them their slacks and duals.
        """
        if not rated:
            return 0.0
        side = math.copysign(1, rated)
        lasting = side * self._store.power_for(last_soc - self.soc, tuning.LAST_CHARGE_S / 3600)
        return side * min(max(lasting, tuning.LEAST_SUN * device.size), abs(rated), tuning.MOST_SUN * device.s_max)

    def _stiffness(self, time_s: float) -> float:
        """It grows in the last hour before a car leaves, as there is ever less time to make up for giving way."""
        hours_left = (self._store.leaves_s - time_s) / 3600
        return tuning.PLAN_STIFFNESS / clip(hours_left, tuning.LAST_HOURS, 1.0)

    def _wish(self, time_s: float, most_charge: float) -> tuple[float, float]:
        """The power to inject, and the price that is expected."""
        store = self._store
        plan = self.plan
        period = int((time_s - plan.periods.start_s) // plan.periods.step_s) if plan else 0
        if not plan or period >= plan.periods.count:
            return (-most_charge if self.soc < store.soc_end else 0.0), 0.0
        period = max(period, 0)
        time_s = max(time_s, plan.periods.start_s)
        hours_left = (plan.periods.start_s + (period + 1) * plan.periods.step_s - time_s) / 3600
        # It aims at the planned charge at the period's end. Near that end it looks further, or any error would be huge.
        hours = max(hours_left, plan.periods.hours / 4)
        goal = plan.socs[period] + store.soc_gain(plan.powers[period], hours - hours_left)
        power = store.power_for(goal - self.soc, hours)
        return min(power, self._power_in_haste(time_s, most_charge)), plan.prices[period]

    def _power_in_haste(self, time_s: float, most_charge: float) -> float:
        """Full power, if it would otherwise not be full when it leaves. The plan may have been upset, or too coarse."""
        store = self._store
        hours_left = (store.leaves_s - time_s) / 3600
        is_late = most_charge and store.soc_end - self.soc >= store.soc_gain(-most_charge, tuning.HASTE * hours_left)
        return -most_charge if is_late else float("inf")
