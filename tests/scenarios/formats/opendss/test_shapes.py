"""`profiles: network`, against the engine stepping through the same hours."""

import pytest

from scenarios.errors import InputError
from scenarios.formats.opendss.script.tables import flaw
from scenarios.loading import load
from scenarios.per_unit import build_grid
from scenarios.schedule import at_start
from tests.opendss_circuits import AT_ANY_VOLTAGE, engine, gap_pu, imported, our_volts, script, volts_in

SHAPED = """
New Loadshape.long npts=6 interval=1 mult=[0.2 0.5 1 0.8 0.1 0.4] qmult=[1 0.2 0.4 0.6 0.3 0]
New Loadshape.short npts=4 minterval=30 mult=[0.3 0.6 0.9 1.2]
New Loadshape.uneven npts=3 interval=0 hour=[0 1.5 6] mult=[0.2 1 0.3]
New Loadshape.metered npts=3 interval=1 mult=[100 250 50] useactual=yes
New Loadshape.both npts=3 interval=1 mult=[100 250 50] qmult=[10 -20 80] useactual=yes
Load.mill.yearly=long daily=short
Load.farm.daily=short
New Load.uneven bus1=farm kw=200 daily=uneven
New Load.metered bus1=farm pf=0.8 yearly=metered
New Load.no_pf bus1=farm yearly=metered kw=40 kvar=30
New Load.both bus1=farm yearly=both
New Load.fixed bus1=farm kw=100 yearly=long status=fixed
New Load.steady_q bus1=farm kw=100 kvar=80 yearly=long model=6
New Generator.hydro bus1=farm kw=200 kvar=60 yearly=long
New XYcurve.efficiency npts=3 xarray=[0.1 0.5 1.5] yarray=[0.85 0.95 0.97]
New PVSystem.roof bus1=farm kv=12.47 pmpp=500 kva=600 irradiance=0.9 pf=0.95 effcurve=efficiency yearly=long
New PVSystem.clipped bus1=mill kv=12.47 pmpp=500 kva=300 yearly=long
New Storage.pack bus1=mill kv=12.47 kwrated=100 kva=120 kwhrated=9000 %stored=50 dispmode=follow yearly=long
New Loadshape.setup npts=6 interval=1 mult=[0.5 0 -0.4 0.9 0 0.2]
New Storage.lossless bus1=farm kv=12.47 kwrated=90 kva=120 kwhrated=9000 %stored=50 dispmode=follow yearly=setup pf=0.9
~ %idlingkw=0
New Storage.capped bus1=farm kv=12.47 kwrated=90 kva=120 kwhrated=9000 %stored=50 dispmode=follow yearly=setup
~ %kwrated=60
New Loadshape.sun npts=3 interval=1 mult=[1 5 8]
New PVSystem.dark bus1=farm kv=12.47 pmpp=500 kva=600 irradiance=0.1 pf=-0.95 yearly=sun
New Load.unset bus1=farm yearly=both kw=0 kvar=0
"""


def test_each_moment_has_the_engines_voltages(tmp_path):
    path = script(tmp_path, SHAPED)
    document = imported(path, {"profiles": "network"}, opf_data="ignore").as_document()
    dss = engine(f'Redirect "{path}"', AT_ANY_VOLTAGE, "Set mode=yearly stepsize=1h number=1 tolerance=1e-9")
    for hour in range(1, 7):
        dss.Text.Command("Solve")
        moment = at_start(load(document, {"timeline.start": 3600 * hour}))
        assert gap_pu(our_volts(build_grid(moment)), volts_in(dss)) < 1e-7, hour


def test_controlled_pv_has_what_its_shape_makes_available(tmp_path):
    keys = {"profiles": "network", "timeline": {"start": 7200}}
    scenario = at_start(imported(script(tmp_path, SHAPED), keys, opf_data="ignore", pv="controlled"))
    clipped = next(device for device in scenario.devices if device.id == "pvsystem.clipped")
    assert (clipped.kind, clipped.p_max_mw) == ("pv", pytest.approx(0.25))


def test_a_shape_without_points_is_refused_only_if_it_is_followed(tmp_path):
    path = script(tmp_path, "New Loadshape.empty mult=[1 2]\nLoad.farm.duty=empty")
    assert imported(path).profiles is None
    with pytest.raises(InputError, match=r"load.farm follows the load shape empty, which needs npts"):
        imported(path, {"profiles": "network"})


@pytest.mark.parametrize(
    ("text", "column", "row"),
    [
        ("1;0.5\n2;0.7", 2, 1),
        ("1\n0,5\n0,7", 1, 2),
        ("0.5\n \n0.7", 1, 2),
        ("1,0.5\n2,\n3,0.7", 2, 2),
        ("1,900.5\n2,1,250.5", 2, 2),
        ("0.5\n0.7", 2, 1),
        ('0,5\n1 , "7",\n2\t0.5\ntotal', 2, None),
    ],
)
def test_a_row_that_the_engine_would_misread_is_found(tmp_path, text, column, row):
    (path := tmp_path / "shape.csv").write_text(text)
    found = flaw([(str(path), column, False)], points=3)
    assert found.startswith(f"{path}:{row}:") if row else found is None


def test_such_a_row_is_refused_if_the_shape_is_followed(tmp_path):
    (tmp_path / "day.csv").write_text("hour;load\n1;0,5\n2;0,7\n")
    path = script(tmp_path, "New Loadshape.s npts=2 mult=(file=day.csv col=2 header=yes)\nLoad.farm.daily=s")
    with pytest.raises(InputError, match=r"day.csv:2: .* decimal mark"):
        imported(path, {"profiles": "network"})
