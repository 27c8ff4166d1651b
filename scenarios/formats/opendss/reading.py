"""`network: {source: Master.dss}`: have the engine solve the script, convert its circuit, and check the result.

The engine runs in a child process, one for each import: it can crash, and its settings outlive a script.
"""

import marshal
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from scenarios.document import Record
from scenarios.errors import InputError, import_extra
from scenarios.formats.devices import control_pv
from scenarios.formats.imported import Imported
from scenarios.formats.opendss.circuit import ANSWER, OPENED, PLACE, Circuit
from scenarios.formats.opendss.engine.limits import BASE_CPU_S, BASE_MEMORY_MB, CPU_S_PER_MB, MEMORY_MB_PER_MB

MOST_WALL_S = 1800  # the only limit on Windows

_OUTPUT = "output"


def read_script(source: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    path = Path(source)
    if not path.is_file():
        raise InputError(f"{source}: there is no such file")
    # The numerical modules are slow to import, so that is done while the child runs.
    circuit = _solved_circuit(path, opened, meanwhile=lambda: import_module("scenarios.formats.opendss.self_check"))
    from scenarios.formats.loops import require_radial
    from scenarios.formats.opendss.conversion import converted
    from scenarios.formats.opendss.self_check import require_same_voltages

    imported = converted(circuit, use_opf_data)
    require_radial(Record(imported.network, source), opened, imported.flows)
    require_same_voltages(imported, circuit, source)
    if use_opf_data:
        control_pv(imported)
    return imported


def _solved_circuit(script: Path, opened: Sequence[str], meanwhile: Callable[[], object]) -> Circuit:
    """Run the child process, which leaves its answer in a temporary folder."""
    if find_spec("dss_python_backend") is None:
        import_extra("opendssdirect", "opendss")  # only to tell the user what to install
    # Windows cannot delete the files of a child that has been killed and is not yet gone.
    with tempfile.TemporaryDirectory(prefix="async-opf-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / OPENED).write_bytes(marshal.dumps(list(opened)))
        command = [sys.executable, "-P", "-m", "scenarios.formats.opendss.engine", str(script), name]
        # The child finds our packages where we did, and never in the folder that it was started in.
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
    """The line of the script that the child had come to."""
    written = (folder / PLACE).read_bytes() if (folder / PLACE).exists() else b""
    return written.partition(b"\0")[0].decode(errors="replace") or str(script)


def _cause(code: int, folder: Path) -> str:
    """Why the child ended without an answer."""
    lines = (folder / _OUTPUT).read_text("utf-8", errors="replace").strip().splitlines()
    last_line = lines[-1][:200] if lines else ""
    if -code == getattr(signal, "SIGXCPU", None):
        return f"reading it takes more than the limit of {BASE_CPU_S} s, and {CPU_S_PER_MB} s for each MB of its files"
    if "memory" in last_line.lower():
        return (
            f"it needs more than the limit of {BASE_MEMORY_MB} MB, and {MEMORY_MB_PER_MB} MB for each MB of its files"
        )
    hint = "look for a count that is too large for the memory allowed, or does not match its values"
    return f"OpenDSS crashed on it ({last_line or f'exit code {code}'}); {hint}"
