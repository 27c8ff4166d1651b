"""A device as a block. Each function takes the device as it is in each period."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from agents.policies.newton.algebra.block import Block
from agents.policies.newton.algebra.curve import Boundary
from agents.policies.newton.elements.control import Control
from agents.policies.newton.equations import devices
from agents.policies.newton.equations.devices import DeviceForm, Terminals
from grid.device import Device, Range


class DeviceBlock(Block):
    """A PV, a generator, a flexible load or a substation."""

    __slots__ = ("form", "periods")

    def __init__(self, periods: Sequence[Device], terminals: Terminals, boundary: Boundary, price_level: float) -> None:
        self.periods = periods
        self.form = form_of(periods)
        data = trading_data(periods, price_level) | _range_data(periods)
        first_p = [device.centre().real for device in periods]
        super().__init__(devices.device, (terminals, self.form), boundary, first_p=first_p, **data)

    def become(self, periods: Sequence[Device]) -> None:
        """Go on from the same point, with other limits or another price. They must be of the same form."""
        self.periods = periods
        self.set(**_changing_data(periods), **_range_data(periods))

    def setpoints(self) -> list[complex]:
        """For each period. They are within the device's limits, which an iterate need not be."""
        return list(map(Device.project, self.periods, map(complex, self["p"].tolist(), self["q"].tolist())))


class BankBlock(Block):
    """A capacitor bank that is switched in steps."""

    __slots__ = ("periods",)

    def __init__(self, periods: Sequence[Device], terminals: Terminals, boundary: Boundary, price_level: float) -> None:
        self.periods = periods
        bank = periods[0]
        data: dict[str, ArrayLike] = {"weight": price_level * bank.size, "sign": bank.sign, "size": bank.size}
        super().__init__(devices.capacitor_bank, (terminals,), boundary, rated_q=bank.q_range, **data)

    def control(self, slot: int) -> Control:
        bank = self.periods[0]
        return Control(bank.id, bank.steps, bank.q_range, slot, self, "rated_q")

    def setpoints(self) -> list[complex]:
        return [self.periods[0].project(1j * q) for q in self["q"].tolist()]


def trading_data(periods: Sequence[Device], price_level: float) -> dict[str, ArrayLike]:
    """For the equations that a store shares with other devices."""
    device = periods[0]
    welfare = device.welfare
    segments = welfare.segments()
    return {
        "weight": price_level * device.size,
        "sign": device.sign,
        "size": device.size,
        "rating": device.s_max,
        "q_per_p": device.q_per_p,
        "first_q": [each.centre().imag for each in periods],
        "q_linear": welfare.q_linear,
        "q_weight": welfare.q_weight,
        "converter_loss": welfare.converter_loss,
        "log_weight": welfare.log_weight,
        "log_p0": welfare.log_p0,
        "slopes": [slope for slope, _ in segments],
        "intercepts": [intercept for _, intercept in segments],
        **_changing_data(periods),
    }


def form_of(periods: Sequence[Device]) -> DeviceForm:
    """It has each limit that it needs in any period."""
    device = periods[0]
    return DeviceForm(
        has_edges=tuple(map(any, zip(*map(_edges, periods), strict=True))),
        has_rating=device.s_max < math.inf,
        has_power_factor=device.q_per_p < math.inf,
        has_logarithm=bool(device.welfare.log_weight),
        segments=max(len(device.welfare.points) - 1, 0),
    )


def _edges(device: Device) -> tuple[bool, ...]:
    """Which edges of its box are limits of their own. A limit that another implies would make the duals ambiguous."""
    p_min, p_max = device.p_range
    q_min, q_max = _q_range(device)
    is_in_cone = device.q_per_p < math.inf
    return (
        -device.s_max < p_min < p_max and not is_in_cone,
        p_min < p_max < device.s_max,
        -device.s_max < q_min < q_max,
        q_min < q_max < device.s_max,
    )


def _q_range(device: Device) -> Range:
    """An inverter that keeps a power factor has no Q without P, as at night."""
    return (0.0, 0.0) if device.q_per_p < math.inf and not device.p_range[1] else device.q_range


def _changing_data(periods: Sequence[Device]) -> dict[str, ArrayLike]:
    """What a profile can change, beside the range of P."""
    q_ranges = [_q_range(device) for device in periods]
    return {
        "least_p": [device.p_range[0] for device in periods],
        "q_min": [low for low, _ in q_ranges],
        "q_max": [high for _, high in q_ranges],
        "linear": [device.welfare.linear for device in periods],
        "target_weight": [device.welfare.target_weight for device in periods],
        "target": [device.welfare.target for device in periods],
    }


def _range_data(periods: Sequence[Device]) -> dict[str, ArrayLike]:
    return {"p_min": [device.p_range[0] for device in periods], "p_max": [device.p_range[1] for device in periods]}
