"""A custom policy's file, and the modules beside it that it imports, on their way to a worker."""

import ast
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from scenarios.reading.errors import InputError
from scenarios.reading.text import read_text

OUR_PACKAGES = ("agents", "async_opf", "grid", "messaging", "reference", "scenarios", "study")

Sources = dict[str, str]  # by their paths from the policy's folder, the policy's own first


def gather(policy_file: Path) -> Sources:
    folder, sources, waiting = policy_file.parent, {}, [policy_file.name]
    for name in waiting:
        if name not in sources:
            path = folder / name
            sources[name] = read_text(path) if path.stat().st_size else ""
            for parts in _imports(sources[name], PurePosixPath(name).parent.parts):
                stems = ("/".join(parts[: length + 1]) for length in range(len(parts)))
                files = (stem + ending for stem in stems for ending in (".py", "/__init__.py"))
                waiting += [file for file in files if parts[0] not in OUR_PACKAGES and (folder / file).is_file()]
    return sources


@contextmanager
def unpacked(folder: Path, sources: Sources) -> Iterator[Path]:
    """A folder that holds `sources`. If the user's own does, it is that one, where the policy finds its data files.

    What is imported from it is forgotten afterwards, or the next run would inherit its state and miss an edit.
    """
    with ExitStack() as stack:
        if not _holds(folder, sources):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="async-opf-")))
            for name, source in sources.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_text(source, encoding="utf-8")
        search_path, known = list(sys.path), set(sys.modules)
        try:
            yield folder
        finally:
            files = {str(folder / name) for name in sources}
            roots = {name.partition("/")[0] for name in sources}  # a package without __init__.py has no file
            for name in set(sys.modules) - known:
                if name.partition(".")[0] in roots or getattr(sys.modules[name], "__file__", None) in files:
                    del sys.modules[name]
            sys.path[:] = search_path
            sys.path_importer_cache.pop(str(folder), None)


def _holds(folder: Path, sources: Sources) -> bool:
    try:
        return gather(folder / next(iter(sources))) == sources
    except (InputError, OSError):
        return False


def _imports(source: str, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The dotted names that an import statement mentions, even within a function."""
    try:
        tree = ast.parse(source)
    except SyntaxError:  # the run reports it, if it ever imports this file
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ((*above, *module, alias.name) for alias in node.names)
