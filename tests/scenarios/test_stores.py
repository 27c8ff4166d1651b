"""Batteries and cars: what their keys mean, and the periods that a plan has."""

import math
import runpy
from pathlib import Path

import pytest

from scenarios.errors import InputError
from scenarios.horizon import build_horizon, periods_of
from scenarios.loading import SHIPPED, load
from scenarios.per_unit import build_grid
from scenarios.schedule import Schedule, at_start

HOUR = 3600
NETWORK = {
    "slack": {"bus": "a"},
    "buses": [{"id": "a", "kv": 10}, {"id": "b", "kv": 10}],
    "lines": [{"id": "ab", "from": "a", "to": "b", "length_km": 1, "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.3}],
    "loads": [{"bus": "b", "p_mw": 0.4, "q_mvar": 0.1}],
}
STORE = {"id": "s", "bus": "b", "kind": "battery", "s_max_mva": 0.5, "capacity_mwh": 2}
DAY = {"for_s": "24h", "step_s": "1h"}


def with_store(timeline=DAY, **keys):
    return load({"network": NETWORK, "devices": [STORE | keys], "timeline": timeline})


def device_of(**keys):
    return build_grid(with_store(**keys)).devices[0]


def test_a_battery_has_a_circle_and_ends_as_full_as_it_began():
    battery = device_of(soc=0.4, charge_mw=0.2, discharge_mw=9, wear_cost=7)
    assert (battery.sign, battery.p_range, battery.q_range, battery.s_max) == (-1, (-0.2, 0.5), (-0.5, 0.5), 0.5)
    assert (battery.store.capacity, battery.store.soc_end, battery.welfare.wear_cost) == (2, 0.4, 7)


@pytest.mark.parametrize(
    ("keys", "p_range"),
    [({"kind": "ev"}, (-0.5, 0)), ({"kind": "ev", "discharge_mw": 0.1}, (-0.5, 0.1)), ({"q_mvar": 0}, (-0.5, 0.5))],
)
def test_a_store_without_q_is_a_plain_box(keys, p_range):
    device = device_of(**keys)
    assert (device.p_range, device.q_range, device.s_max) == (p_range, (0, 0), math.inf)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"capacity_mwh": None}, "a battery needs capacity_mwh"),
        ({"kind": "ev", "q_mvar": [-1, 1]}, "an ev has no q_mvar"),
        ({"kind": "pv"}, "a pv has no capacity_mwh"),
        ({"kind": "pv", "capacity_mwh": None, "soc": 0.2}, "a pv has no soc"),
        ({"profile": "sun"}, "a battery has no profile"),
        ({"soc": 50}, "soc: must be less than or equal to 1"),
        ({"soc_min": 0.6}, r"soc \(0.5\) must lie between"),
        ({"soc_min": 0.6, "soc_max": 0.4}, "soc_min .* must be at most soc_max"),
        ({"soc_max": 0.8, "soc_end": 0.9}, "soc_end .* must be at most soc_max"),
        ({"charge_efficiency": 0}, "charge_efficiency"),
        ({"arrives_s": 7200, "leaves_s": 3600}, "must be after arrives_s"),
        ({"leaves_s": "soon"}, "leaves_s: soon is neither"),
        ({"q_mvar": [0.1, 0.2]}, "must include 0"),
        ({"welfare": {"log_weight": 1, "log_p0_mw": 0.1}}, "must stay above -log_p0_mw"),
    ],
)
def test_a_bad_store_is_refused_with_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        with_store(**keys)


def test_a_car_can_stay_overnight_by_the_time_of_day():
    store = device_of(kind="ev", arrives_s="18:00", leaves_s="07:00").store
    assert (store.arrives_s, store.leaves_s) == (18 * HOUR, 31 * HOUR)


def test_added_batteries_take_dates_and_can_be_changed_one_by_one(tmp_path):
    file = tmp_path / "day.csv"
    file.write_text("time,homes\n2024-05-01 00:00,1\n2024-05-02 00:00,1\n")
    added = {"per_load": 0.5, "hours": 3, "soc_min": 0.1, "arrives_s": "2024-05-01 06:00"}
    document = {"network": NETWORK, "profiles": file, "add_pv": {"per_load": 1}, "add_batteries": added}
    scenario = load(document, {"devices.batteryb.soc": 0.9})
    pv, battery = scenario.devices
    assert (pv.id, battery.s_max_mva, battery.capacity_mwh) == ("pvb", 0.2, pytest.approx(0.6))
    assert (battery.soc, battery.soc_min, battery.arrives_s) == (0.9, 0.1, 6 * HOUR)
    assert load(document).devices[1].arrives_s == 6 * HOUR
    assert load(scenario).devices == scenario.devices


def test_added_batteries_lie_on_the_conductors_of_their_loads():
    grid = build_grid(load("ieee13-unbalanced", {"add_batteries.per_load": 1}))
    pairs = {d.id: on for bus in grid.buses for d, on in zip(bus.devices, bus.connections, strict=True)}
    inverters = {name.removeprefix("pv"): on for name, on in pairs.items() if name.startswith("pv")}
    assert inverters
    assert inverters == {name.removeprefix("battery"): on for name, on in pairs.items() if name.startswith("battery")}


def test_a_store_does_nothing_at_a_moment_at_which_it_is_away():
    scenario = with_store(arrives_s=10, leaves_s=20)
    schedule = Schedule(scenario, build_grid(scenario))
    devices = [schedule.buses_at(time_s)[1].devices[0] for time_s in (9, 10, 19, 20)]
    assert [device.is_fixed for device in devices] == [True, False, False, True]


def test_a_store_acts_in_the_periods_that_lie_wholly_within_its_stay():
    horizon = build_horizon(with_store(arrives_s="1.5h", leaves_s="4h"))
    assert [k for k, grid in enumerate(horizon.grids) if not grid.devices[0].is_fixed] == [2, 3]
    assert all(grid.kept_flow is horizon.grids[0].kept_flow for grid in horizon.grids)


def test_one_moment_holds_p_at_zero_and_says_so_once():
    frozen = at_start(load(at_start(with_store())))
    battery = build_grid(frozen).devices[0]
    assert (battery.p_range, battery.q_range) == ((0, 0), (-0.5, 0.5))
    assert sum("`plan`" in note for note in frozen.notes) == 1
    assert build_grid(at_start(with_store(arrives_s=10))).devices[0].is_fixed


def test_a_period_has_the_mean_of_its_rows_or_else_the_value_at_its_start():
    def following(homes):
        profiles = {"time_s": [0, 100, 200, 300, 400], "factors": {"homes": homes}}
        objective = {"import_cost": 2, "import_cost_profile": "homes"}
        return load({"network": NETWORK | {"load_profile": "homes"}, "profiles": profiles, "objective": objective})

    def factors(horizon):
        return [grid.buses[1].load.real / 0.4 for grid in horizon.grids]

    scenario = following([1, 2, 4, 8, 16])
    assert factors(build_horizon(scenario)) == pytest.approx([1, 2, 4, 8])
    assert factors(build_horizon(scenario, 200)) == pytest.approx([1.5, 6])
    assert factors(build_horizon(scenario, 50))[:4] == pytest.approx([1, 1.5, 2, 3])
    assert factors(build_horizon(scenario, 200, following([3, 1, 0, 2, 9]).profiles)) == pytest.approx([2, 1])
    assert [grid.supplies[0].welfare.linear for grid in build_horizon(scenario, 200).grids] == [-3, -12]


@pytest.mark.parametrize(("rows", "count"), [(24, 24), (96, 96), (1440, 96), (168, 84), (1439, 96)])
def test_by_default_there_are_at_most_96_periods(rows, count):
    profiles = {"time_s": [60 * row for row in range(rows + 1)], "factors": {"homes": [1] * (rows + 1)}}
    periods = periods_of(load({"network": NETWORK, "profiles": profiles}))
    assert (periods.count, periods.count * periods.step_s) == (count, pytest.approx(60 * rows))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"timeline": {}}, "needs a timeline"),
        ({"timeline": {"for_s": 5000, "step_s": HOUR}}, "no whole number of periods"),
        ({"timeline": {"for_s": 1, "step_s": HOUR}}, "no whole number of periods"),
        ({"timeline": {"for_s": "24h", "step_s": 1}}, "over 8 GB.*step_s"),
        ({"arrives_s": "0.5h", "leaves_s": "1.9h"}, r"devices\[s\]: no whole period"),
        ({"soc_end": 0.74, "leaves_s": "1h"}, r"devices\[s\]: cannot reach its soc_end .* to 0.7375"),
    ],
)
def test_what_cannot_be_planned_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        build_horizon(with_store(**keys))


def test_too_many_periods_are_refused_even_without_stores():
    with pytest.raises(InputError, match=r"periods × conductors.*step_s"):
        build_horizon(load({"network": NETWORK, "timeline": {"for_s": 1e8, "step_s": 1}}))


def test_the_shipped_day_is_what_its_script_prints():
    script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "make_day.py"))
    assert list(script["rows"]()) == (SHIPPED / "ieee13-day.csv").read_text().splitlines()
    assert build_horizon(load("ieee13-day")).grids[12].supplies[0].welfare.linear > 0  # at noon it pays to import


@pytest.mark.parametrize("verb", ["run", "solve"])
def test_a_snapshot_leaves_stores_at_rest(command, verb):
    finished = command(verb, "ieee13-day")
    assert finished.code == 0
    assert finished.result["devices"]["battery675"]["p_mw"] == 0
    assert "`plan`" in finished.text


def test_check_sums_up_the_stores(command):
    assert "4, which start with 0.318 of 0.66 MWh" in command("check", "ieee13-day").text
