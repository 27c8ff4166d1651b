"""A custom policy's file, and the modules beside it that it imports, on their way to a worker."""

import ast
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from scenarios.errors import InputError
from scenarios.text import read_text

OUR_PACKAGES = ("agents", "async_opf", "grid", "messaging", "reference", "scenarios", "study")

Sources = dict[str, str]  # by their paths from the policy's folder, the policy's own first


def gather(policy_file: Path) -> Sources:
    """The policy's file, and every file beside it that it imports, directly or not."""
    folder = policy_file.parent
    sources: Sources = {}
    waiting = deque([policy_file.name])
    while waiting:
        name = waiting.popleft()
        if name in sources:
            continue
        path = folder / name
        sources[name] = read_text(path) if path.stat().st_size else ""  # an __init__.py is often empty
        for parts in _imports(sources[name], PurePosixPath(name).parent.parts):
            if parts[0] not in OUR_PACKAGES:
                waiting.extend(file for file in _files_for(parts) if (folder / file).is_file())
    return sources


def _files_for(parts: tuple[str, ...]) -> Iterator[str]:
    """The files that importing a dotted name may run: one for each of its levels."""
    for length in range(1, len(parts) + 1):
        stem = "/".join(parts[:length])
        yield f"{stem}.py"
        yield f"{stem}/__init__.py"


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
        search_path = list(sys.path)
        known = set(sys.modules)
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
    policy_file = folder / next(iter(sources))
    try:
        return gather(policy_file) == sources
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
