"""pandapower and SimBench networks. docs/pandapower.md maps their fields to ours.

A net with something controllable is read as `runopp` reads it, and any other as `runpp` does.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenarios.importing.imported import Imported
from scenarios.reading.errors import InputError, import_extra
from scenarios.reading.text import read_text
from scenarios.sources import package_of


def read_pandapower(source: Any, use_opf_data: bool) -> Imported:
    """`source` is a .json file, `pandapower:FUNCTION`, `simbench:CODE`, or a net, which is left as it is."""
    is_named = isinstance(source, str)
    package = package_of(source) if is_named else None
    text = read_text(Path(source)) if is_named and not package else None
    with _quietly():
        try:
            import_extra(package or "pandapower", package or "pandapower")
            # These need pandas, which comes with the extra.
            from scenarios.pandapower.catalogue import catalogued_net
            from scenarios.pandapower.json_file import parse_net
            from scenarios.pandapower.translation import translate

            if package:
                net = catalogued_net(package, source.partition(":")[2])
            else:
                net = source if text is None else parse_net(text)
            return translate(net, use_opf_data)
        except InputError as error:
            origin = source if is_named else "the pandapower net"
            raise InputError(*(f"{origin}: {problem}" for problem in error.problems)) from None


@contextmanager
def _quietly() -> Iterator[None]:
    """Keep pandapower's advice, on numba and the like, off the terminal. Its modules set their own log levels."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
