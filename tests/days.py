"""A day so small that its plan can be worked out by hand."""

import study
from tests.answers import chain

BATTERY = {
    "id": "shed",
    "bus": "1",
    "kind": "battery",
    "s_max_mva": 1,
    "capacity_mwh": 4,
    "q_mvar": [0, 0],
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
}


def two_prices(prices=(10, 100), devices=(BATTERY,), **overrides):
    """An hour for each price, with 1 MW of load behind a line that loses next to nothing.

    The battery buys 1 MWh in the cheap hour, and gives 0.81 MWh back in the dear one.
    """
    document = chain(2, ohm=1e-4, name="two prices", devices=list(devices))
    document["objective"] = {"import_cost": 1, "import_cost_profile": "price", "loss_cost": 0}
    times_s = [3600 * hour for hour in range(len(prices) + 1)]
    document["profiles"] = {"time_s": times_s, "factors": {"price": [*prices, prices[-1]]}}
    return study.load(document, {key.replace("__", "."): value for key, value in overrides.items()})
