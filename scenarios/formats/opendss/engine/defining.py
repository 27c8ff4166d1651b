"""Builds the circuit in the engine from a script's statements."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from scenarios.errors import InputError, suggestion
from scenarios.formats.opendss import unmodelled
from scenarios.formats.opendss.engine import api, blame, solving
from scenarios.formats.opendss.script import allowed, screening
from scenarios.formats.opendss.script.files import Copies
from scenarios.formats.opendss.script.statements import ASSIGNMENT, Statement
from scenarios.formats.opendss.script.tables import ShapeFile, flaw
from scenarios.formats.opendss.script.words import Parameter, quoted


def last_circuit(statements: list[Statement], notes: list[str]) -> tuple[list[Statement], bool]:
    """The statements that follow the last `Clear`, and whether the base frequency was set too late for its circuit.

    The base frequency outlives a `Clear`, so it is put first, wherever it was set.
    """
    start = 0
    frequency = None
    at_birth = None  # the frequency when the circuit was made
    for position, statement in enumerate(statements):
        if statement.command in ("clear", "clearall"):
            start = position + 1
        elif statement.command == "set":
            for parameter in statement.parameters:
                if parameter.name == "defaultbasefrequency":
                    frequency = statement._replace(command="frequency", parameters=[parameter])
        elif _is_new_circuit(statement):
            at_birth = frequency
    if frequency is None:
        return statements[start:], False
    is_late = _hertz(frequency) != _hertz(at_birth)
    if is_late:
        notes.append(f"{frequency.place}: DefaultBaseFrequency comes after New Circuit, and is applied before it.")
    return [frequency, *statements[start:]], is_late


def _hertz(frequency: Statement | None) -> str:
    return re.sub(r"\.0*$", "", frequency.parameters[0].value) if frequency else "60"


def _is_new_circuit(statement: Statement) -> bool:
    return statement.command == "new" and any(p.value.lower().startswith("circuit.") for p in statement.parameters[:1])


class Definition:
    """Runs a script's statements in the engine, each after screening, and records where each object was defined."""

    def __init__(self, copies: Copies, notes: list[str], on_statement: Callable[[str], None]) -> None:
        self._copies = copies
        self._notes = notes
        self._on_statement = on_statement
        # The object that `~` goes on with.
        self._kind = ""
        self._name = ""
        self._copy = ""  # the object that has just been made like that one
        self._options: dict[str, str] = {}
        self._is_solve_due = False
        self._is_editing = False  # whether this statement has come as far as that object's properties
        self._meter_fault: InputError | None = None
        self.places: dict[str, str] = {}
        self.tables: dict[str, dict[str, ShapeFile]] = defaultdict(dict)  # by load shape, then by property

    @property
    def has_controls_on(self) -> bool:
        return not self._options.get("controlmode", "").lower().startswith("o")

    def run(self, statement: Statement) -> None:
        self._on_statement(statement.place)
        if self._meter_fault and statement.command in allowed.USES_METERS:
            raise self._meter_fault
        try:
            self._run(statement)
        except InputError as error:
            if self._kind not in allowed.HARMLESS or not self._is_editing:
                raise
            self._pass_over(error)

    def _pass_over(self, error: InputError) -> None:
        """Make a note of a fault in a meter or the like, and leave the object there but disabled."""
        self._notes.append(f"{str(error).rstrip('.')}. This is passed over, as a {self._kind} changes no voltage.")
        if self._kind in ("energymeter", "sensor"):
            self._meter_fault = self._meter_fault or error
        if not api.exists(self._kind, self._name):  # later lines may name it
            with suppress(api.EngineError):
                api.run(f"new {quoted(self._id)}")
        if self._kind in allowed.OBSERVERS:
            api.run(f"disable {quoted(self._id)}")

    def _run(self, statement: Statement) -> None:
        """Run a statement, and put the engine's errors in the user's terms: their line, and their own files' names."""
        self._is_editing = False
        try:
            self._dispatch(statement)
        except api.EngineError as error:
            cause = str(error)
            problems = blame.named_in(cause, self.places) if statement.command in allowed.SHAPING else []
            if problems:
                raise InputError(*problems) from None
            problem = flaw(list(self.tables[self._id].values())) if "file" in cause.lower() else None
            if problem:
                raise statement.error(problem) from None
            for copy, original in self._copies.originals.items():
                cause = cause.replace(copy, str(original))
            raise statement.error(cause[:400]) from None

    def _dispatch(self, statement: Statement) -> None:
        command = statement.command
        parameters = statement.parameters
        if command in ("new", "edit", "batchedit", "select"):
            self._define(statement)
        elif command in ("more", "m", "~"):
            if self._copy:
                cause = f"after like=, OpenDSS goes on with {self._id}, so this edits it and not {self._copy}"
                self._notes.append(f"{statement.place}: {cause}.")
            self._edit(statement, parameters)
        elif command == ASSIGNMENT:
            target, _, name = parameters[0].name.rpartition(".")
            if target:
                self._select(statement, target)
            self._edit(statement, [Parameter(name, parameters[0].value), *parameters[1:]])
        elif command in ("set", "solve", "solveall"):
            self._set(statement)
        elif command == "frequency":
            self._pass(statement, "set", parameters)
        elif command in allowed.SWITCHING or command in allowed.SHAPING:
            self._switch_or_shape(statement)
        elif command in allowed.UNSUPPORTED:
            raise statement.error(f"{command} {allowed.UNSUPPORTED[command]}")
        elif command in allowed.NOTED and not any(allowed.NOTED[command] in note for note in self._notes):
            self._notes.append(f"{statement.place}: {allowed.NOTED[command]}.")

    def _switch_or_shape(self, statement: Statement) -> None:
        command = statement.command
        parameters = statement.parameters
        # A command within a parameter would reach the engine without being screened.
        if any((name and "editstring".startswith(name)) or "=" in value for name, value in parameters):
            raise statement.error(f"{command} with a command inside it is not supported; use Edit afterwards")
        self._pass(statement, command, parameters)
        if command in allowed.SWITCHING and parameters:
            self._select(statement, parameters[0].value)
            if self._name != "*":
                self._is_defined(statement)  # for its note

    def _define(self, statement: Statement) -> None:
        """`New`, `Edit`, `BatchEdit` or `Select`. A new circuit is defined through its source."""
        command = statement.command
        parameters = statement.parameters
        if not parameters or not "object".startswith(parameters[0].name):
            raise statement.error(f"{command} must be followed by Class.name")
        if _is_new_circuit(statement):
            self._kind = "vsource"
            self._name = "source"
            self.places[self._id] = statement.place
            self._edit(statement, parameters[1:], "new", parameters[0].value)
        if parameters[0].value.lower().startswith("circuit."):
            return  # OpenDSS does not edit a circuit
        self._select(statement, parameters[0].value)
        if command == "new" and api.exists(self._kind, self._name):
            if self._options.get("allowduplicates", "n")[0].lower() in "yt":
                raise statement.error(f"{self._id} is defined twice; give each its own name")
            if self._id in self.places:
                self._notes.append(f"{statement.place}: {self._id} is defined again, which edits the first.")
            command = "edit"
        if command == "new":
            self.places[self._id] = statement.place
        if command != "select":
            self._edit(statement, parameters[1:], command)

    @property
    def _id(self) -> str:
        return f"{self._kind}.{self._name.lower()}"

    def _select(self, statement: Statement, target: str) -> None:
        """Make `Class.name`, or a name in the current class, the object that later lines go on with."""
        kind, dot, name = target.partition(".")
        self._copy = ""
        if dot:
            self._kind = kind.lower()
        self._name = name if dot else target
        if self._kind not in api.PROPERTIES:
            valid = suggestion(self._kind, api.PROPERTIES, most=6)
            raise statement.error(f"{target[:60]} does not begin with a class of OpenDSS; {valid}")

    def _edit(self, statement: Statement, given: list[Parameter], command: str = "edit", target: str = "") -> None:
        if not self._kind or not self._name:
            raise statement.error("it names no object, and there is none before it to go on with")
        self._is_editing = command != "batchedit"
        kept = screening.properties(statement, self._kind, api.PROPERTIES[self._kind], given, self._copies)
        if command == "edit" and not self._is_defined(statement):
            return
        if self._kind == "loadshape":
            self.tables[self._id].update(screening.tables(statement, kept, self._copies))
        self._pass(statement, command, [Parameter("", target or f"{self._kind}.{self._name}"), *kept])
        originals = [value for name, value in kept if name == "like"]
        if originals and originals[-1]:
            self._copy = self._id
            self._name = originals[-1]

    def _is_defined(self, statement: Statement) -> bool:
        """Whether the current object exists. If not, the user gets a note."""
        exists = api.exists(self._kind, self._name)
        if not exists:
            self._notes.append(f"{statement.place}: there is no {self._id}, so this changes nothing.")
        return exists

    def _set(self, statement: Statement) -> None:
        """`Set` or `Solve`. Only options that change the circuit reach the engine, and solving waits until needed."""
        if statement.command == "set":
            self._solve_if_due()
        for name, value in statement.parameters:
            self._options[name] = value
            if name in allowed.OPTIONS:
                self._pass(statement, "set", [Parameter(name, value)])
            elif name in ("class", "type"):
                self._kind = value.lower()
                self._name = ""
                self._select(statement, "")
            elif name in ("object", "element"):
                self._select(statement, value)
            elif name in unmodelled.OPTIONS:
                self._notes.append(f"{statement.place}: {name} {unmodelled.OPTIONS[name]}.")
            elif name == "loadmodel" and value.lower().startswith("a"):
                self._notes.append(f"{statement.place}: loads keep their declared models, and are not admittances.")
        if statement.command != "set":
            self._is_solve_due = self.has_controls_on and self._options.get("mode", "s").lower().startswith("s")

    def _pass(self, statement: Statement, command: str, parameters: list[Parameter]) -> None:
        """Hand a command to the engine."""
        self._solve_if_due()
        api.run(f"{command} {screening.written(statement, parameters, self._copies)}")

    def _solve_if_due(self) -> None:
        """A snapshot that the script solves before it changes something leaves its controls where they settled."""
        if self._is_solve_due:
            self._is_solve_due = False
            solving.try_to_settle()
