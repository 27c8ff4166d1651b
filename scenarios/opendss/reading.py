"""`network: {source: Master.dss}`."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from scenarios.importing.imported import Imported
from scenarios.importing.in_time import control_pv
from scenarios.opendss.process import solved_circuit
from scenarios.reading.document import Record
from scenarios.reading.errors import InputError


def read_script(source: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    if not (path := Path(source)).is_file():
        raise InputError(f"{source}: there is no such file")
    circuit = solved_circuit(path, opened, meanwhile=lambda: import_module("scenarios.opendss.self_check"))
    from scenarios.importing.loops import require_radial
    from scenarios.opendss.conversion import converted
    from scenarios.opendss.self_check import require_same_voltages

    imported = converted(circuit, use_opf_data)
    require_radial(Record(imported.network, source), opened, imported.flows)
    require_same_voltages(imported, circuit, source)
    if use_opf_data:
        control_pv(imported)
    return imported
