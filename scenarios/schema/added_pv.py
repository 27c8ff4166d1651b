"""`add_pv`: an inverter at every bus with load."""

from collections import defaultdict

from scenarios.schema.devices import DeviceSpec, fair_welfare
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
            keys = {"min_power_factor": spec.min_power_factor, "profile": spec.profile}
            welfare = spec.welfare or fair_welfare(mva)
            added.append(DeviceSpec(id=name, bus=bus, kind="pv", s_max_mva=mva, welfare=welfare, **keys))
    return scenario.model_copy(update={"devices": (*scenario.devices, *added), "add_pv": None})
