"""pandapower and SimBench networks. docs/pandapower.md maps their fields to ours.

A net with something controllable is read as `runopp` reads it, and any other as `runpp` does.
"""

import inspect
import logging
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenarios.errors import InputError, import_extra, suggestion
from scenarios.formats.imported import Imported
from scenarios.formats.pandapower.state import State
from scenarios.text import read_text

_OLDEST = (3, 4)  # as in pyproject.toml


def read_file(path: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """A file that `pandapower.to_json` wrote."""
    text = read_text(Path(path))
    with _using("pandapower", origin=path):
        from scenarios.formats.pandapower.json_file import parse_net
        from scenarios.formats.pandapower.translation import translate

        return translate(parse_net(text), use_opf_data, opened)


def read_catalogued(source: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """A network that a package ships: `pandapower:FUNCTION` or `simbench:CODE`."""
    package, _, name = source.partition(":")
    with _using(package.lower(), origin=source):
        from scenarios.formats.pandapower.translation import translate

        return translate(_catalogued_net(package.lower(), name), use_opf_data, opened)


def _catalogued_net(package: str, name: str) -> Any:
    if package == "simbench":
        import simbench

        from scenarios.formats.pandapower.simbench_data import simbench_net

        return simbench_net(_match(name, simbench.collect_all_simbench_codes(), "SimBench code"))
    import pandapower.networks

    builders = {key: value for key, value in vars(pandapower.networks).items() if _is_builder(value)}
    build = builders[_match(name, builders, "network in pandapower.networks")]
    return build()


def _is_builder(value: Any) -> bool:
    """pandapower.networks also holds its own imports, and helpers that need arguments."""
    if not inspect.isfunction(value) or not value.__module__.startswith("pandapower.networks."):
        return False
    parameters = inspect.signature(value).parameters.values()
    return all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in parameters)


def _match(name: str, valid: Iterable[str], kind: str) -> str:
    """The valid name that `name` is, in any letter case."""
    by_lower_case = {each.lower(): each for each in valid}
    if found := by_lower_case.get(name.strip().lower()):
        return found
    raise InputError(f"there is no such {kind}; {suggestion(name, by_lower_case.values())}")


def read_net(net: Any, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """A net in memory, which is left as it is."""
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

    major, minor = version.split(".")[:2]
    if (int(major), int(minor)) < _OLDEST:
        raise InputError(f"pandapower {version} is too old to read it with; run pip install --upgrade pandapower")
