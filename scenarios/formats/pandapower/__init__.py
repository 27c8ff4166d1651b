"""pandapower and SimBench networks. docs/pandapower.md maps their fields to ours.

A net with something controllable is read as `runopp` reads it, and any other as `runpp` does.
"""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenarios.errors import InputError, import_extra
from scenarios.formats.imported import Imported
from scenarios.formats.pandapower.state import State
from scenarios.text import read_text

_OLDEST = (3, 4)  # as in pyproject.toml


def read_file(path: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    text = read_text(Path(path))
    with _using("pandapower", origin=path):
        from scenarios.formats.pandapower.json_file import parse_net
        from scenarios.formats.pandapower.translation import translate

        return translate(parse_net(text), use_opf_data, opened)


def read_catalogued(source: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """`pandapower:FUNCTION` or `simbench:CODE`."""
    package, _, name = source.partition(":")
    with _using(package.lower(), origin=source):
        from scenarios.formats.pandapower.catalogue import catalogued_net
        from scenarios.formats.pandapower.translation import translate

        return translate(catalogued_net(package.lower(), name), use_opf_data, opened)


def read_net(net: Any, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """The net is left as it is."""
    with _using("pandapower", origin="the pandapower net"):
        from scenarios.formats.pandapower.translation import translate

        return translate(net, use_opf_data, opened)


def apply_state(net: Any, state: State) -> Any:
    """A copy of the net on which runpp has the state's voltages."""
    with _using("pandapower", origin="the pandapower net"):
        from scenarios.formats.pandapower.writing import net_in_state

        return net_in_state(net, state)


@contextmanager
def _using(extra: str, origin: str) -> Iterator[None]:
    """Import the extra, which this folder's other modules need, and blame every problem on `origin`.

    pandapower's advice, on numba and the like, stays off the terminal. Its modules set their own log levels.
    """
    before = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            import_extra(extra, extra)
            _require_recent_pandapower()
            yield
    except InputError as error:
        raise InputError(*(f"{origin}: {problem}" for problem in error.problems)) from None
    finally:
        logging.disable(before)


def _require_recent_pandapower() -> None:
    from pandapower import __version__ as version

    if tuple(map(int, version.split(".")[:2])) < _OLDEST:
        raise InputError(f"pandapower {version} is too old to read it with; run pip install --upgrade pandapower")
