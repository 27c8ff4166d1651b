import gc
import json
import os
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

import sim
import study

os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
# hypothesis also draws the numbers that it finds in our source. Its examples would then change with every edit, and
# with the modules that earlier tests happened to import. It has no setting for this.
providers.is_local_module_file = lambda path: False


def pytest_collection_finish():
    """The modules that are imported by now stay for good, and walking them in each garbage collection is slow."""
    gc.freeze()


class Finished:
    def __init__(self, code, text, folder):
        self.code, self.text, self.folder = code, text, folder

    @property
    def result(self):
        return json.loads((self.folder / "result.json").read_text())


@pytest.fixture(scope="session")
def unbalanced():
    return study.run(study.load("ieee13-unbalanced", {"reference": "none"}))


@pytest.fixture
def command(tmp_path, capsys):
    """Run the command line in this process, into a fresh folder and with no report."""

    def run(*arguments, out=None):
        folder = Path(out or tmp_path / f"out{len(list(tmp_path.glob('out*')))}")
        with pytest.raises(SystemExit) as exit_:
            sim.execute([*map(str, arguments), "--out", str(folder), "--no-report"])
        printed = capsys.readouterr()
        return Finished(exit_.value.code, printed.out + printed.err, folder)

    return run
