"""`storage: controlled` on a net: pandapower's units and signs, and SimBench's conventions."""

import pandapower as pp
import pytest
import simbench

import async_opf
from scenarios.errors import InputError
from scenarios.loading import load
from scenarios.per_unit import build_grid
from tests.pandapower_nets import feeder

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

LIMITS = {"min_p_mw": -0.3, "max_p_mw": 0.2, "min_q_mvar": -0.1, "max_q_mvar": 0.4}


def with_storage(**columns):
    net = feeder()
    pp.create_storage(net, 3, **{"p_mw": 0.1, "max_e_mwh": 2.0, **columns})
    return net


def controlled(net, overrides=None):
    return load({"network": {"source": net, "storage": "controlled"}}, overrides)


def test_what_a_storage_consumes_a_battery_takes_in():
    net = with_storage(sn_mva=0.5, soc_percent=40, min_e_mwh=0.5, efficiency_percent=90, **LIMITS)
    (battery,) = controlled(net).devices
    assert (battery.id, battery.bus, battery.kind, battery.s_max_mva) == ("storage0", "3", "battery", 0.5)
    assert (battery.store_p_mw, battery.q_mvar) == ((-0.2, 0.3), (-0.4, 0.1))
    assert (battery.capacity_mwh, battery.soc, battery.soc_min) == (2, 0.4, 0.25)
    assert (battery.charge_efficiency, battery.discharge_efficiency) == (0.9, 0.9)


@pytest.mark.parametrize(
    ("columns", "expected", "noted"),
    [
        ({"scaling": 2}, {"s_max_mva": 0.2, "soc": 0.5}, "no soc_percent"),
        (LIMITS, {"s_max_mva": 0.5, "charge_efficiency": 0.95}, "no efficiency_percent"),
        ({"min_e_mwh": 1.5}, {"soc": 0.75, "soc_min": 0.75}, "no soc_percent"),
        ({"min_e_mwh": 1, "soc_percent": 10}, {"soc": 0.1, "soc_min": 0.1}, "starts below its reserve"),
        ({"min_p_mw": 0.1, "max_p_mw": 0.2}, {"store_p_mw": (-0.2, 0)}, "widened"),
        ({"min_p_mw": -0.1, "max_p_mw": 0}, {"store_p_mw": (0, 0.1)}, "no soc_percent"),
        ({"max_e_mwh": 0}, {"kind": "flexible_load"}, "is no battery"),
        ({"p_mw": 0}, {"kind": "flexible_load"}, "changes nothing"),
    ],
)
def test_what_is_missing_or_odd_is_noted(columns, expected, noted):
    scenario = controlled(with_storage(**columns))
    assert {key: getattr(scenario.devices[0], key) for key in expected} == expected
    assert noted in "\n".join(scenario.notes)


@pytest.mark.parametrize("columns", [{"soc_percent": 120}, {"min_e_mwh": 3}, {"efficiency_percent": 0}])
def test_bad_data_are_refused_only_where_they_matter(columns):
    net = with_storage(**columns)
    assert load(net).devices[0].kind == "flexible_load"
    with pytest.raises(InputError, match=f"storage0: {next(iter(columns))} must"):
        controlled(net)


@pytest.mark.parametrize("is_piecewise", [False, True])
def test_a_cost_is_the_same_for_the_same_flow_of_power(is_piecewise):
    net = with_storage(controllable=True, **LIMITS)
    if is_piecewise:
        pp.create_pwl_cost(net, 0, "storage", [[-0.3, 0.1, 5], [0.1, 0.3, 2]])
    else:
        pp.create_poly_cost(net, 0, "storage", 3, cp2_eur_per_mw2=-2, cq1_eur_per_mvar=7)
    consumer = build_grid(load(net)).devices[0]
    battery = build_grid(controlled(net)).devices[0]
    for p, q in ((0.15, 0.05), (-0.25, 0.3)):
        worth = sum(consumer.welfare.terms(complex(p, q)))
        assert sum(battery.welfare.terms(-complex(p, q))) == pytest.approx(worth)
        assert worth != 0


def test_a_net_without_costs_does_not_pay_a_battery_to_charge():
    assert controlled(with_storage(controllable=True, **LIMITS)).devices[0].welfare.linear == 0


def test_a_battery_goes_back_into_its_own_row():
    net = with_storage(sn_mva=0.5)
    run = async_opf.solve(controlled(net, {"objective.loss_cost": 1}), solver="ipopt")
    after = run.apply_to(net)
    assert after.sgen.empty
    assert (after.storage.p_mw[0], after.storage.q_mvar[0]) == pytest.approx((0, -0.5), abs=1e-3)


def test_simbench_storage_can_charge_at_its_own_efficiency():
    scenario = load("simbench-storage")
    batteries = [device for device in scenario.devices if device.kind == "battery"]
    rows = simbench.get_simbench_net("1-LV-rural1--2-sw").storage
    assert [each.store_p_mw for each in batteries] == [(-mva, mva) for mva in rows.sn_mva]
    assert [each.capacity_mwh for each in batteries] == list(rows.max_e_mwh)
    assert {(each.soc, each.charge_efficiency, each.discharge_efficiency) for each in batteries} == {(0, 0.95, 0.95)}
    assert "self-discharge is not modelled" in "\n".join(scenario.notes)
