"""`network: {source: Master.dss}`."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from scenarios.document import Record
from scenarios.errors import InputError
from scenarios.formats.imported import Imported
from scenarios.formats.in_time import control_pv
from scenarios.formats.opendss.process import solved_circuit


def read_script(source: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    if not (path := Path(source)).is_file():
        raise InputError(f"{source}: there is no such file")
    circuit = solved_circuit(path, opened, meanwhile=lambda: import_module("scenarios.formats.opendss.self_check"))
    from scenarios.formats.loops import require_radial
    from scenarios.formats.opendss.conversion import converted
    from scenarios.formats.opendss.self_check import require_same_voltages

    imported = converted(circuit, use_opf_data)
    require_radial(Record(imported.network, source), opened, imported.flows)
    require_same_voltages(imported, circuit, source)
    if use_opf_data:
        control_pv(imported)
    return imported
