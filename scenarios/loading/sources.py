"""`network: {source: ...}`: read another tool's network, and lay the scenario's own keys over it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationError

from scenarios.document import Problem, Record, explain
from scenarios.errors import InputError
from scenarios.formats.devices import control_pv, control_storage, drop_profiles
from scenarios.formats.loops import require_radial
from scenarios.formats.notes import note
from scenarios.loading.readers import PACKAGES, SUFFIXES, reader_of
from scenarios.schema.fields import Id, Spec, lowered
from scenarios.schema.network import as_list
from scenarios.schema.validation import schema_problems


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class SourceSpec(Spec):
    """The keys of a `network` that comes from another tool."""

    source: Any  # a name, a path, or a pandapower net
    opf_data: Annotated[Literal["use", "ignore"], BeforeValidator(lowered)] = "use"
    pv: Annotated[Literal["fixed", "controlled"], BeforeValidator(lowered)] = "fixed"
    storage: Annotated[Literal["fixed", "controlled"], BeforeValidator(lowered)] = "fixed"
    regulators: Annotated[Literal["fixed", "free", "stepped", "automatic"], BeforeValidator(lowered)] = "fixed"
    capacitors: Annotated[Literal["fixed", "switched", "automatic"], BeforeValidator(lowered)] = "fixed"
    open: Annotated[tuple[Id, ...], BeforeValidator(_one_or_many)] = ()
    load_scale: Any = None  # these are validated with the network
    load_profile: Any = None
    slack: Any = None


def with_source_written_out(document: Record) -> Record:
    """The document with the imported network in place of its `source`, and with what else the import brings."""
    try:
        spec = SourceSpec.model_validate(document["network"])
    except ValidationError as error:
        problems = schema_problems(error, SourceSpec, ("network",))
        raise InputError(*(explain(document, problem) for problem in problems)) from None
    if (reader := reader_of(spec.source)) is None:
        *forms, last = (each.form for each in (*PACKAGES.values(), *SUFFIXES.values()))
        raise InputError(explain(document, Problem(("network", "source"), f"must be {', '.join(forms)} or {last}")))

    opened = list(dict.fromkeys(id.lower() for id in spec.open))  # as all imported ids are
    imported = reader.read(spec.source, spec.opf_data == "use", opened)
    note(imported.notes, opened, "taken out by `network.open`")
    imported.release_controls(spec.regulators, spec.capacitors)

    network = Record(imported.network, spec.source if isinstance(spec.source, str) else "the pandapower net")
    _drop_overridden(network, document)
    joined_to = {other["id"]: bus["id"] for bus in network["buses"] for other in bus.get("joined", ())}
    _lay_own_keys_over(network, document, joined_to)
    require_radial(network, opened, imported.flows)
    network["opened"] = opened

    merged = document.copy()
    merged["network"] = network
    if not names_network_profiles(document):
        drop_profiles(imported)
    elif imported.profiles:
        merged["profiles"] = imported.profiles()
    if spec.pv == "controlled":
        control_pv(imported)
    if spec.storage == "controlled":
        control_storage(imported)

    for key, added in (("devices", imported.devices), ("notes", imported.notes)):
        given = document.get(key) or []
        merged[key] = [*given, *added] if isinstance(given, list | tuple) else given
    merged["devices"] = _followed(merged["devices"], joined_to, "bus")
    if isinstance(limits := document.get("limits"), dict) and "lines" in limits:
        merged["limits"] = limits.copy()
        merged["limits"]["lines"] = _followed(limits["lines"], joined_to, "from", "to")
    return merged


def names_network_profiles(document: Record) -> bool:
    """Whether it says `profiles: network`, which asks for the source's own."""
    return isinstance(name := document.get("profiles"), str) and lowered(name) == "network"


def _drop_overridden(network: Record, document: Record) -> None:
    """An element's own value would go before the scenario's common one, so an imported one must make way."""
    for section, key, table, imported_key in (
        ("limits", "vm_min_pu", "buses", "vm_min_pu"),
        ("limits", "vm_max_pu", "buses", "vm_max_pu"),
        ("objective", "import_cost", "slack", "welfare"),
        ("objective", "import_cost_profile", "slack", "welfare"),  # which alone is the price
    ):
        if isinstance(document.get(section), dict) and document[section].get(key) is not None:
            for element in network[table]:
                element.pop(imported_key, None)


def _lay_own_keys_over(network: Record, document: Record, joined_to: dict[str, str]) -> None:
    """Each keeps its place in the scenario's file, so that an error in it is not blamed on the source."""
    own = document["network"]
    own_slacks = _followed(as_list(own.get("slack")), joined_to, "bus")
    for key in ("load_scale", "load_profile", "slack"):
        if own.get(key) is not None:
            network[key] = _slacks(network["slack"], own_slacks) if key == "slack" else own[key]
            network.key_lines[key] = own.place(key) if isinstance(own, Record) else document.place("network")


def _slacks(imported: list[dict[str, Any]], own: Any) -> Any:
    """An own slack changes the keys that it gives of the imported one at its bus, or of all if it names no bus.

    If it names a bus that has none, the scenario's slacks take the place of the imported ones.
    """
    if not isinstance(own, list | tuple) or not all(isinstance(slack, dict) for slack in own):
        return own
    by_bus = {slack["bus"]: slack for slack in imported}
    changed = dict(by_bus)
    for slack in own:
        for bus in [str(slack["bus"])] if "bus" in slack else by_bus:
            changed[bus] = {**changed.get(bus, {}), **slack}
    if len(changed) > len(by_bus):
        named = {str(slack.get("bus")) for slack in own}
        return [slack for bus, slack in changed.items() if bus in named]
    return list(changed.values())


def _followed(items: Any, joined_to: dict[str, str], *keys: str) -> Any:
    """Let the scenario's own items name a bus that a closed switch has made one with another."""
    if not isinstance(items, list | tuple):
        return items
    items = [item.copy() if isinstance(item, dict) else item for item in items]
    for item in items:
        if isinstance(item, dict):
            item.update({key: joined_to[str(item[key])] for key in keys if str(item.get(key)) in joined_to})
    return items
