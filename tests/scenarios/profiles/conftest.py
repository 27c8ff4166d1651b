"""Profile files, read as a user's scenario reads them."""

import pytest

import study
from tests.answers import chain


def following(profiles, *names, **keys):
    """A scenario with a device for each name, which follows it."""
    devices = [{"id": name, "bus": "1", "kind": "flexible_load", "p_mw": -0.1, "profile": name} for name in names]
    return study.load(chain(2, profiles=profiles, devices=devices, **keys))


@pytest.fixture(scope="session")
def follow():
    return following


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """From a file's text to the scenario that follows `names`. Other keys are those of the file's entry."""
    path = tmp_path_factory.mktemp("profiles") / "p.csv"

    def read(text, *names, encoding="utf-8", timeline=None, **entry):
        path.write_bytes(text.encode(encoding))
        return following([{"file": path, **entry}], *names, timeline=timeline or {})

    return read
