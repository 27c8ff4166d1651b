"""From a policy's name in a scenario to its class and options."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import ValidationError

from agents.agent import POLICY_FAULTS, describe, users_line
from agents.policy import BusPolicy, LinePolicy, Options, Policy
from messaging.message import Message
from scenarios.document import Problem
from scenarios.errors import InputError, listing, suggestion
from scenarios.schema.unvalidated import items_at
from scenarios.schema.validation import schema_problems
from scenarios.text import read_text

BUILT_IN = {
    "newton": "agents.policies.newton:Newton",
    "primal": "agents.policies.primal:Primal",
    "primal-sync": "agents.policies.primal_sync:PrimalSync",
    "admm": "agents.policies.admm:Admm",
    "none": "agents.policies.none:NoControl",
    "volt-var": "agents.policies.volt_var:VoltVar",
    "feedback": "agents.policies.feedback:Feedback",
}


def find_policy(name: str) -> type[Policy]:
    """A built-in policy, or the class that `FILE.py:Class` names. That file is run, as any Python module is."""
    where, colon, class_name = BUILT_IN.get(name, name).rpartition(":")
    if name.lower().endswith((".py", ".py:")):
        raise InputError(f"name the policy's class after its file, as in {name.removesuffix(':')}:MyPolicy")
    if not colon:
        raise InputError(f"there is no policy {name}; {suggestion(name, [*BUILT_IN, 'FILE.py:Class'])}")
    module = importlib.import_module(where) if name in BUILT_IN else _run_file(Path(where))
    if not hasattr(module, class_name):
        policies = [key for key, value in vars(module).items() if _is_a(value, Policy) and value is not Policy]
        raise InputError(f"{where} defines no {class_name}; {suggestion(class_name, policies)}")
    return checked(getattr(module, class_name), class_name)


def checked(policy: Any, name: str) -> type[Policy]:
    """The same policy, if it has all that a run needs. Otherwise an error says what is missing."""
    if not _is_a(policy, Policy):
        raise InputError(f"{name} is not a policy: it must subclass agents.Policy and set bus, line and messages")
    for attribute, base in (("bus", BusPolicy), ("line", LinePolicy), ("options", Options)):
        part: Any = getattr(policy, attribute, None)
        if part is None and attribute == "line":
            continue
        if not _is_a(part, base):
            raise InputError(f"{name}.{attribute} must be a subclass of agents.{base.__name__}")
        if inspect.isabstract(part):
            raise InputError(f"{name}.{attribute}: {part.__name__} lacks {listing(sorted(part.__abstractmethods__))}")
    for part in filter(None, (policy.bus, policy.line)):
        _require_plain_handlers(part)
    messages = getattr(policy, "messages", None)
    if not isinstance(messages, tuple | list) or not all(_is_a(kind, Message) for kind in messages):
        raise InputError(f"{name}.messages must be a tuple of the subclasses of agents.Message that it sends")
    if len({kind.__name__ for kind in messages}) < len(set(messages)):
        raise InputError(f"{name}.messages holds two types of one name; traces and live runs tell them apart by name")
    return policy  # type: ignore[no-any-return]


def parse_options(policy: type[Policy], given: dict[str, Any], common: dict[str, Any] | None = None) -> Options:
    """The policy's options, from the keys beside its name in a scenario.

    A single agent's policy also takes those of the `common` policy that it knows, so it differs only as asked.
    """
    spelling = {name.lower(): name for name in policy.options.model_fields}  # a scenario's keys are in lower case
    given = {key: value for key, value in (common or {}).items() if key.lower() in spelling} | given
    return policy.options.model_validate({spelling.get(key, key): value for key, value in given.items()})


def policy_problems(document: dict[str, Any]) -> Iterator[Problem]:
    """What is wrong with a scenario's `policy` and those of its `agents`, before it is validated."""
    common: dict[str, Any] = {}
    for path, owner in [((), document), *items_at(document, "agents")]:
        if not isinstance(spec := owner.get("policy"), dict):
            continue
        given = {key: value for key, value in spec.items() if key != "name"}
        try:
            policy = find_policy(str(spec.get("name", "newton")))
            parse_options(policy, given, common)
        except InputError as error:
            yield Problem((*path, "policy"), str(error))
        except ValidationError as error:
            yield from schema_problems(error, policy.options, (*path, "policy"))
        else:
            if owner is document:
                common = given


def short_name(name: str) -> str:
    """Of `FILE.py:Class`, the class."""
    return name.rpartition(":")[2]


def _require_plain_handlers(part: type) -> None:
    """Nothing iterates over what these return, so the body of a generator would never run."""
    for name in ("on_message", "on_load_change", "on_tap_change", "on_measurement"):
        if inspect.isgeneratorfunction(handler := getattr(part, name, None)):
            code = inspect.unwrap(handler).__code__
            raise InputError(
                f"{code.co_filename}:{code.co_firstlineno}: {part.__name__}.{name} must not yield: a policy sends only "
                "at ticks, so keep what there is to send, and yield it in on_fast_tick or on_slow_tick"
            )


def _is_a(value: object, base: type) -> bool:
    return isinstance(value, type) and issubclass(value, base)


def _run_file(path: Path) -> ModuleType:
    """A user's policy file as a module."""
    source = read_text(path)
    # Named by its contents, so that a notebook sees an edit, and an unchanged file runs once.
    name = f"policy_{hashlib.sha256(f'{path}{source}'.encode()).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for the modules beside it
        try:
            exec(compile(source, path, "exec"), vars(module))
        except POLICY_FAULTS as error:
            del sys.modules[name]
            if isinstance(error, SyntaxError):
                raise InputError(f"{error.filename}:{error.lineno}: SyntaxError: {error.msg}") from error
            raise InputError(f"{users_line(error, _run_file)}: {describe(error)}") from error
    return sys.modules[name]
