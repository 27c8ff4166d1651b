"""From what the user names to a valid scenario: read, override, import, validate."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scenarios.document import Problem, Record, explain
from scenarios.errors import InputError, suggestion
from scenarios.loading.late_overrides import must_wait, with_late_overrides
from scenarios.loading.notes import with_current_notes
from scenarios.loading.overrides import overridden
from scenarios.loading.readers import is_network_file, is_pandapower_net, package_of
from scenarios.loading.sources import names_network_profiles, with_source_written_out
from scenarios.loading.yaml_format import parse_yaml
from scenarios.schema.added_devices import with_devices_added
from scenarios.schema.control_checks import control_problems
from scenarios.schema.cross_checks import cross_problems
from scenarios.schema.fields import as_seconds
from scenarios.schema.phase_checks import phase_problems
from scenarios.schema.profile_checks import profile_problems
from scenarios.schema.scenario import Scenario
from scenarios.schema.timeline import scenario_clock
from scenarios.schema.validation import schema_problems
from scenarios.text import read_text

SHIPPED = Path(__file__).parents[1]

PolicyCheck = Callable[[dict[str, Any]], Iterable[Problem]]


def load(source: Any, overrides: Mapping[str, Any] | None = None, check_policy: PolicyCheck | None = None) -> Scenario:
    """The scenario in a file, of a shipped name, in a mapping, a pandapower net or another scenario.

    Policies live a layer above, so the caller lends `check_policy`, and its problems are reported with the rest.
    """
    problems: list[str] = []
    document = _document(source, problems)
    late = {}  # the overrides of devices that do not exist yet
    for key, value in (overrides or {}).items():
        if must_wait(document, key):
            late[key] = value
        else:
            document = _normalised(overridden(document, key, value), Path())
    if isinstance(network := document.get("network"), dict) and "source" in network:
        document = with_source_written_out(document)
    document = with_late_overrides(document, late)
    if not isinstance(document.get("profiles", {}), dict):
        from scenarios.profiles.inlining import with_profiles_written_out  # which imports pandas

        document = with_profiles_written_out(document)
    if not isinstance(document.get("forecast", {}), dict):
        from scenarios.profiles.forecast import with_forecast_written_out

        document = with_forecast_written_out(document)
    return with_current_notes(with_devices_added(_validated(document, problems, check_policy)))


def _validated(document: Record, problems: list[str], check_policy: PolicyCheck | None) -> Scenario:
    """All that is wrong is reported at once, after the `problems` that reading the file met."""
    found = list(cross_problems(document))
    if check_policy:
        found += check_policy(document)
    try:
        scenario = Scenario.model_validate(document, context=scenario_clock(document))
    except ValidationError as error:
        found = schema_problems(error, Scenario) + found
    else:
        is_well_formed = not found  # the conductors can be followed only through a radial network of known buses
        found += profile_problems(scenario)
        if is_well_formed:
            found += phase_problems(scenario)
            found += control_problems(scenario.network)
    if problems or found:
        raise InputError(*problems, *dict.fromkeys(explain(document, problem) for problem in found))
    return scenario


def _document(source: Any, problems: list[str]) -> Record:
    """What the user named, as a mapping that is not yet validated. A network's file is a scenario of it alone."""
    if isinstance(source, Scenario):
        return Record(source.as_document(), source.name)
    if is_pandapower_net(source):
        return Record({"name": source.name or "pandapower", "network": {"source": source}}, "the pandapower net")
    if isinstance(source, Mapping):
        return _normalised(Record(source, "the scenario"), Path())
    name = os.fspath(source)
    if package_of(name):
        return Record({"name": name.partition(":")[2], "network": {"source": name}}, name)
    path = _find(name)
    if is_network_file(path):
        return Record({"name": path.stem, "network": {"source": str(path)}}, name)
    document = parse_yaml(read_text(path), str(path), problems)
    if not isinstance(document, Record):
        cause = "is empty but for comments" if document is None else "must hold keys and values"
        raise InputError(f"{path}: the file {cause}; a scenario needs at least the key network")
    document.setdefault("name", path.stem)
    return _normalised(document, path.parent)


def _find(name: str) -> Path:
    """A file of that name goes before a shipped scenario, but a folder does not: it may hold that one's results."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.yaml"))}
    path = Path(name)
    if os.path.exists(path) and not (path.is_dir() and name in shipped):  # noqa: PTH110 (Path.exists can raise)
        return path
    if name.lower() in shipped:
        return shipped[name.lower()]
    raise InputError(f"{name}: there is no such file, nor a shipped scenario of that name; {suggestion(name, shipped)}")


def _normalised(document: Record, folder: Path) -> Record:
    """Without empty sections, with each policy as a mapping, and with the files that it names found from `folder`."""
    for key in [key for key, value in document.items() if value is None and key in Scenario.model_fields]:
        if key == "reference":
            document[key] = "none"
        else:
            del document[key]
    document.update(_with_policy_as_mapping(document, folder))
    if isinstance(agents := document.get("agents"), list | tuple):
        document["agents"] = [_with_policy_as_mapping(single, folder) for single in agents]
    if "profiles" in document and not names_network_profiles(document):
        document["profiles"] = _with_files_found(document["profiles"], folder)
    if "forecast" in document:
        document["forecast"] = _with_files_found(document["forecast"], folder)
    if isinstance(network := document.get("network"), dict):
        document["network"] = _with_source_found(network, folder)
    return document


def _with_policy_as_mapping(owner: Any, folder: Path) -> Any:
    """A scenario, or an entry of its `agents`."""
    policy = owner.get("policy") if isinstance(owner, dict) else None
    if isinstance(policy, str):
        policy = {"name": policy}
    if isinstance(policy, dict):
        owner = owner.copy()
        owner["policy"] = _with_durations_in_seconds(_with_policy_found(policy, folder))
    return owner


def _with_policy_found(policy: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A built-in policy's name in lower case, and a user's `FILE.py:Class` with the whole path of its file."""
    policy = policy.copy()
    if isinstance(name := policy.get("name"), str):
        file, colon, class_name = name.rpartition(":")
        if not name.endswith(".py"):  # which lacks its class, even if a drive's letter gives it a colon
            policy["name"] = f"{_file(folder, file).absolute()}:{class_name}" if colon else name.lower()
    return policy


def _with_source_found(network: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Its empty keys go too, but for digits that a decimal comma has made a key, which the schema explains."""
    network = network.copy()
    for key in [key for key, value in network.items() if value is None and key.isidentifier()]:
        del network[key]
    if isinstance(source := network.get("source"), str | Path) and not package_of(str(source)):
        network["source"] = str(_file(folder, str(source)))
    return network


def _with_durations_in_seconds(policy: dict[str, Any]) -> dict[str, Any]:
    """A policy declares its options as plain numbers, and by their names those that end in `_s` are seconds."""
    policy = policy.copy()
    for key in [key for key in policy if str(key).endswith("_s")]:
        with suppress(ValueError):  # the policy's own check refuses it
            policy[key] = as_seconds(policy[key])
    return policy


def _with_files_found(table: Any, folder: Path) -> Any:
    """What `profiles` or `forecast` gives: a file, one entry, a list of them, or the table itself."""
    if isinstance(table, str | Path):
        return _file(folder, str(table))
    if isinstance(table, list | tuple):
        return [_with_file_found(entry, folder) for entry in table]
    if isinstance(table, dict) and "file" in table:
        return [_with_file_found(table, folder)]
    return table


def _with_file_found(entry: Any, folder: Path) -> Any:
    """An entry of the list of profiles, which may be a file's name alone."""
    entry = {"file": entry} if isinstance(entry, str | Path) else entry
    if isinstance(entry, dict) and isinstance(name := entry.get("file"), str | Path):
        entry = entry.copy()
        entry["file"] = _file(folder, str(name))
    return entry


def _file(folder: Path, name: str) -> Path:
    return folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (Path.expanduser can raise)
