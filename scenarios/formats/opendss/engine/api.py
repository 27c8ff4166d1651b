"""The engine that opendssdirect.py installs, through its C interface.

opendssdirect itself takes ten times as long to import, and has no way to tell whether a property was set.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from dss_python_backend import ffi, lib

from scenarios.formats.opendss.script.words import Names
from scenarios.formats.opendss.unmodelled import CAVEATS

_CONTEXT = lib.ctx_Get_Prime()
_COUNT = ffi.new("int32_t[4]")
_BUFFERS = {kind: (ffi.new(f"{kind}**"), ffi.new("int32_t[4]")) for kind in ("double", "int32_t")}  # the engine's


class EngineError(Exception):
    """The engine refused a command, or could not solve the circuit."""


def start(folder: str) -> None:
    """The engine works in `folder`. The process stays where it is, since the user's paths may be relative."""
    for what in ("DOScmd", "Editor", "Forms", "ChangeDir"):
        getattr(lib, f"DSS_Set_Allow{what}")(False)
    lib.DSS_Set_DataPath(folder.encode())
    # A blank object of each class, in a circuit that is then cleared, tells its properties and their defaults.
    run("new circuit.names")
    for kind, index in classes().items():
        blank = Object(lib.Obj_New(_CONTEXT, index, b"names", True, True), kind)
        PROPERTIES[kind] = Names(texts(lib.DSSElement_Get_AllPropertyNames))
        for caveat in CAVEATS:
            if kind in caveat.kinds.split():
                for name in caveat.properties.split():
                    _DEFAULTS[kind, name] = blank.written(name)
    run("clear")


def run(command: str) -> None:
    lib.Text_Set_Command(command.encode())
    check(command)


def check(command: str = "") -> None:
    """Raises the error of the last call, if it had one."""
    if lib.Error_Get_Number():
        message = text(lib.Error_Get_Description())
        description = re.search(r"Error Description:(.*?)(?:Probable Cause:|$)", message, re.DOTALL)
        cause = description[1] if description else message
        words = cause.replace(command, "").split()  # the command is ours, and the user never wrote it so
        raise EngineError(" ".join(words))


def text(pointer: Any) -> str:
    return ffi.string(pointer).decode(errors="replace") if pointer else ""


def texts(function: Callable[..., None], *args: Any) -> list[str]:
    """Call a function of the engine that gives an array of strings."""
    result = ffi.new("char***")
    function(result, _COUNT, *args)
    found = [text(result[0][k]) for k in range(_COUNT[0])]
    lib.DSS_Dispose_PPAnsiChar(result, _COUNT[1])
    _COUNT[0] = 0
    _COUNT[1] = 0
    return found


def numbers(function: Callable[..., None], *args: Any, kind: str = "double") -> list[Any]:
    """Call a function of the engine that gives an array of numbers."""
    result, count = _BUFFERS[kind]
    function(result, count, *args)
    return ffi.unpack(result[0], count[0]) if count[0] else []


def commands() -> Names:
    return Names(text(lib.DSS_Executive_Get_Command(k + 1)) for k in range(lib.DSS_Executive_Get_NumCommands()))


def options() -> Names:
    return Names(text(lib.DSS_Executive_Get_Option(k + 1)) for k in range(lib.DSS_Executive_Get_NumOptions()))


@cache
def classes() -> dict[str, int]:
    return {name.lower(): index for index, name in enumerate(texts(lib.DSS_Get_Classes), 1)}


PROPERTIES: dict[str, Names] = {}  # by class, once started
_DEFAULTS: dict[tuple[str, str], str] = {}  # by class and property, of those that have a caveat


class Object:
    """An element of the circuit, or a code, curve or shape that elements refer to."""

    __slots__ = ("handle", "kind")

    def __init__(self, handle: Any, kind: str | None = None) -> None:
        self.handle = handle
        self.kind = kind or text(lib.Obj_GetClassName(handle)).lower()

    @property
    def name(self) -> str:
        return text(lib.Obj_GetName(self.handle)).lower()

    @property
    def id(self) -> str:
        return f"{self.kind}.{self.name}"

    def _index(self, name: str) -> int:
        position = PROPERTIES[self.kind].position(name)
        assert position is not None, name
        return position + 1

    def number(self, name: str) -> float:
        return float(lib.Obj_GetFloat64(self.handle, self._index(name)))

    def integer(self, name: str) -> int:
        return int(lib.Obj_GetInt32(self.handle, self._index(name)))

    def numbers(self, name: str) -> list[float]:
        return numbers(lib.Obj_GetFloat64Array, self.handle, self._index(name))

    def integers(self, name: str) -> list[int]:
        return numbers(lib.Obj_GetInt32Array, self.handle, self._index(name), kind="int32_t")

    def written(self, name: str) -> str:
        """A property as the engine would write it in a script."""
        pointer = lib.Obj_GetAsString(self.handle, self._index(name))
        value = text(pointer)
        lib.DSS_Dispose_String(pointer)
        return value

    def changes(self, name: str) -> bool:
        """Whether the script sets a property that has a caveat, to another value than its default."""
        is_overwritten = name == "normamps"  # a transformer's, by the engine
        return self.turn(name) > 0 and (is_overwritten or self.written(name) != _DEFAULTS[self.kind, name])

    def linked(self, name: str) -> "Object | None":
        """The object that a property refers to, such as a line's code."""
        handle = lib.Obj_GetObject(self.handle, self._index(name))
        return Object(handle) if handle else None

    def turn(self, name: str) -> int:
        """The place of a property in the order in which they were set; 0 if it never was."""
        return int(lib.Obj_GetPropSeqPtr(self.handle)[self._index(name)])


def objects(kind: str) -> list[Object]:
    """All objects of a class, in the order in which they were defined."""
    index = classes()[kind]
    count = lib.Obj_GetCount(_CONTEXT, index)
    return [Object(lib.Obj_GetHandleByIdx(_CONTEXT, index, k + 1), kind) for k in range(count)]


def enabled(*kinds: str) -> list[Object]:
    return [element for kind in kinds for element in objects(kind) if element.integer("enabled")]


def exists(kind: str, name: str) -> bool:
    return bool(lib.Obj_GetHandleByName(_CONTEXT, classes()[kind], name.encode()))
