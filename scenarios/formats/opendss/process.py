"""The engine runs in a child process, one for each import: it can crash, and its settings outlive a script."""

import marshal
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

from scenarios.errors import InputError, import_extra
from scenarios.formats.opendss.circuit import ANSWER, OPENED, PLACE, Circuit
from scenarios.formats.opendss.engine.limits import BASE_CPU_S, BASE_MEMORY_MB, CPU_S_PER_MB, MEMORY_MB_PER_MB

MOST_WALL_S = 1800  # the only limit on Windows

_OUTPUT = "output"


def solved_circuit(script: Path, opened: Sequence[str], meanwhile: Callable[[], object]) -> Circuit:
    if find_spec("dss_python_backend") is None:
        import_extra("opendssdirect", "opendss")
    with tempfile.TemporaryDirectory(prefix="async-opf-") as name:
        folder = Path(name)
        (folder / OPENED).write_bytes(marshal.dumps(list(opened)))
        command = [sys.executable, "-P", "-m", "scenarios.formats.opendss.engine", str(script), name]
        paths = [str(Path(__file__).parents[3]), *filter(os.path.isabs, sys.path)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONUTF8": "1"}
        with (
            (folder / _OUTPUT).open("wb") as output,
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment) as child,
        ):
            try:
                meanwhile()
                child.wait(MOST_WALL_S)
            except subprocess.TimeoutExpired:
                raise InputError(f"{_place(folder, script)}: OpenDSS took more than {MOST_WALL_S} s") from None
            finally:
                child.kill()
        if child.returncode:
            raise InputError(f"{_place(folder, script)}: {_cause(child.returncode, folder)}")
        answer = marshal.loads((folder / ANSWER).read_bytes())
    if "problems" in answer:
        raise InputError(*answer["problems"])
    circuit: Circuit = answer["circuit"]
    return circuit


def _place(folder: Path, script: Path) -> str:
    written = (folder / PLACE).read_bytes() if (folder / PLACE).exists() else b""
    return written.partition(b"\0")[0].decode(errors="replace") or str(script)


def _cause(code: int, folder: Path) -> str:
    last_line = "".join((folder / _OUTPUT).read_text(errors="replace").strip().splitlines()[-1:])[:200]
    if -code == getattr(signal, "SIGXCPU", None):
        return f"reading it takes more than the limit of {BASE_CPU_S} s, and {CPU_S_PER_MB} s for each MB of its files"
    if "memory" in last_line.lower():
        return (
            f"it needs more than the limit of {BASE_MEMORY_MB} MB, and {MEMORY_MB_PER_MB} MB for each MB of its files"
        )
    hint = "look for a count that is too large for the memory allowed, or does not match its values"
    return f"OpenDSS crashed on it ({last_line or f'exit code {code}'}); {hint}"
