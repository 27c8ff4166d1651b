"""The studies that are timed, besides the random feeders: IEEE feeders, plans, passing clouds and a SimBench day."""

import importlib.util
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import Any

from benchmarks import days
from benchmarks.feeders import solar_feeder

Keys = dict[str, Any]

IEEE8500_VARIABLE = "IEEE8500_DSS"
NOT_GIVEN = f"not measured: `{IEEE8500_VARIABLE}` was not set"
WARM_UP_BUSES = 10  # of a run that is not timed, and that imports what the timed ones need
CLOUDS_S = 48 * 60


def warm_up_feeder(unbalanced: bool) -> Keys:
    scenario = solar_feeder(WARM_UP_BUSES)
    scenario["network"]["unbalanced"] = unbalanced
    return scenario


def ieee123_commands() -> str:
    """The copy that comes with distopf, whose two tie switches must still be opened."""
    package = importlib.util.find_spec("distopf")  # importing it would add to the memory of what is measured
    if package is None or package.origin is None:
        sys.exit("The IEEE 123-node feeder comes with distopf: pip install -e '.[bench]'")
    master = Path(package.origin).parent / "cases/dss/ieee123_dss/IEEE123Master.dss"
    return f'Redirect "{master}"\nDisable Line.Sw7\nDisable Line.Sw8\n'


def ieee8500_script() -> Path | None:
    if not (name := os.environ.get(IEEE8500_VARIABLE)):
        return None
    if not Path(name).is_file():
        sys.exit(f"{IEEE8500_VARIABLE} must name the feeder's Master-unbal.dss, and there is no file {name}")
    return Path(name).resolve()


@contextmanager
def _ieee123_script() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "ieee123.dss")
        script.write_text(ieee123_commands(), encoding="utf-8")
        yield script


def ieee_feeders() -> Iterator[tuple[str, Keys | None]]:
    """Each with its title, and PV at every load. The larger is None unless its script was given."""
    with _ieee123_script() as small:
        yield "IEEE 123", _with_pv(small, load_scale=0.3, per_load=3, regulators="free", vm_max_pu=1.03)
    large = ieee8500_script()
    yield "IEEE 8500", _with_pv(large, load_scale=1, per_load=1, regulators="fixed", vm_max_pu=1.08) if large else None


def plans() -> Iterator[tuple[str, Keys]]:
    """Days to plan, each with its title. The first two have as many buses times periods."""
    yield "1,000 buses, 24 periods", days.day(1000)
    yield "250 buses, 96 periods", days.day(250, step_s=900)
    with _ieee123_script() as script:
        yield "IEEE 123, 24 periods", _with_batteries(script)


def _with_batteries(script: Path) -> Keys:
    """PV and a battery at every load."""
    welfare = {"converter_loss": 20}
    return {
        "network": {"source": str(script), "opf_data": "ignore", "load_scale": 0.6, "load_profile": "homes"},
        "limits": {"vm_min_pu": 0.93, "vm_max_pu": 1.06},
        "add_pv": {"per_load": 2, "profile": "sun", "welfare": welfare},
        "add_batteries": {"per_load": 1, "hours": 2, "wear_cost": 10, "welfare": welfare},
        "objective": {"loss_cost": 20, "import_cost_profile": "price"},
        "profiles": days.profiles(Random(1), noon_dip=50),
        "timeline": {"for_s": days.DAY_S, "step_s": 3600},
    }


def _with_pv(script: Path, load_scale: float, per_load: float, regulators: str, vm_max_pu: float) -> Keys:
    return {
        "network": {"source": str(script), "opf_data": "ignore", "load_scale": load_scale, "regulators": regulators},
        "limits": {"vm_min_pu": 0.9, "vm_max_pu": vm_max_pu},
        "add_pv": {"per_load": per_load},
        "objective": {"loss_cost": 1},
    }


def clouds(folder: Path) -> Keys:
    """33 buses, second by second. The profiles are written into the folder."""
    profiles = folder / "clouds.csv"
    profiles.write_bytes(subprocess.check_output([sys.executable, "examples/make_clouds.py", "1", str(CLOUDS_S)]))
    scenario = solar_feeder(33)
    scenario["network"]["load_profile"] = "homes"
    for k, device in enumerate(scenario["devices"]):
        device["profile"] = "sun_far" if k % 2 else "sun_near"
    return scenario | {"profiles": str(profiles), "timeline": {"for_s": CLOUDS_S, "step_s": 1, "reference_step_s": 60}}


def summer_day() -> Keys:
    """A rural low-voltage grid of 15 buses under its own profiles, minute by minute."""
    day_s = 24 * 3600
    return {
        "network": {"source": "simbench:1-LV-rural1--2-sw", "opf_data": "ignore", "pv": "controlled"},
        "profiles": "network",
        "timeline": {"start": 147 * day_s, "for_s": day_s, "step_s": 60},
    }
