"""`storage: controlled` on a script, against the engine charging and discharging the same element."""

import pytest

from scenarios.errors import InputError
from tests.opendss_circuits import back_in_the_engine, engine, imported, script

PACK = "New Storage.pack bus1=farm kv=12.47 kwrated=100 kwhrated=400 %stored=50"


@pytest.mark.parametrize(
    "own", ["kw=30", "kva=70 %effcharge=80 kvarmax=10 kvarmaxabs=20", "kva=150 %kwrated=60 %effdischarge=97 %reserve=5"]
)
def test_its_limits_and_its_energy_balance_are_the_engines(tmp_path, own):
    path = script(tmp_path, f"{PACK} %idlingkw=0 {own}")
    (battery,) = imported(path, storage="controlled").devices

    def after(hours, order):
        """The MVA that it injects at the end, and the MWh that it then holds."""
        steps = f"Set mode=daily stepsize=1h number={hours} tolerance=1e-9"
        dss = engine(f'Redirect "{path}"', f"Edit Storage.pack dispmode=external {order}", steps, "Solve")
        dss.Circuit.SetActiveElement("storage.pack")
        return -complex(*dss.CktElement.TotalPowers()) / 1e3, float(dss.Properties.Value("kwhstored")) / 1e3

    start = battery.soc * battery.capacity_mwh
    taken, given = battery.store_p_mw
    assert after(1, "kw=-100") == pytest.approx((taken, start - taken * battery.charge_efficiency), abs=1e-6)
    assert after(1, "kw=100") == pytest.approx((given, start - given / battery.discharge_efficiency), abs=1e-6)
    assert after(9, "kw=100")[1] == pytest.approx(battery.soc_min * battery.capacity_mwh)
    kvar = [after(1, f"kw=0.001 kvar={asked}")[0].imag for asked in (-900, 900)]
    assert kvar == pytest.approx(battery.q_mvar, abs=1e-6)


def test_each_storage_is_one_battery_on_its_own_phases_and_goes_back(tmp_path):
    added = f"""
        {PACK} model=2 state=discharging
        New Loadshape.day npts=2 interval=1 mult=[1 -1]
        New Storage.shed bus1=mill.2 phases=1 kv=7.2 %stored=10 %cutin=5 dispmode=follow daily=day
        New Storage.delta bus1=mill kv=12.47 conn=delta
    """
    path = script(tmp_path, added)
    assert len(imported(path).devices) == 5  # as an impedance, the pack is held phase by phase
    scenario = imported(path, storage="controlled")
    pack, shed, delta = scenario.devices
    assert (pack.id, pack.phases, shed.phases, delta.connection) == ("storage.pack", (1, 2, 3), (2,), "delta")
    assert (shed.soc, shed.soc_min) == pytest.approx((0.1, 0.1))
    notes = "\n".join(scenario.notes)
    for text in ("idling losses", "storage.shed: %cutin: not followed", "storage.shed: it starts below its reserve"):
        assert text in notes
    assert "not dispatched" not in notes
    assert back_in_the_engine(path, scenario) < 1e-7
    assert imported(path, {"profiles": "network"}, storage="controlled").devices == scenario.devices


def test_more_charge_than_fits_is_refused_at_its_line(tmp_path):
    with pytest.raises(InputError, match=r"Master.dss:\d+: storage.pack: its kWhStored"):
        imported(script(tmp_path, f"{PACK} kwhstored=500"), storage="controlled")
