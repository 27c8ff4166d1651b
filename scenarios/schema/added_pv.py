"""`add_pv`: an inverter at every bus with load."""

from collections import defaultdict

from scenarios.schema.devices import DeviceSpec, WelfareSpec
from scenarios.schema.scenario import Scenario


def with_pv_added(scenario: Scenario) -> Scenario:
    if (spec := scenario.add_pv) is None:
        return scenario
    load_mw: dict[str, float] = defaultdict(float)
    for load in scenario.network.loads:
        load_mw[load.bus] += load.p_mw
    taken, added = {device.id for device in scenario.devices}, []
    for bus, mw in load_mw.items():
        if mw > 0:
            name, mva = f"pv{bus}", spec.per_load * mw
            while name in taken:
                name += "+"
            taken.add(name)
            welfare, power_factor = spec.welfare or _fair_welfare(mva), spec.min_power_factor
            added.append(
                DeviceSpec(id=name, bus=bus, kind="pv", s_max_mva=mva, min_power_factor=power_factor, welfare=welfare)
            )
    return scenario.model_copy(update={"devices": (*scenario.devices, *added), "add_pv": None})


def _fair_welfare(mva: float) -> WelfareSpec:
    """Eq. 12, scaled so that inverters of any size give up the same share of their rating at the same price."""
    return WelfareSpec(log_weight=mva, log_p0_mw=mva / 4, converter_loss=0.05 / mva)
