"""The refusal of an imported network that is meshed, with a list of branches to paste into `network.open`."""

import json
import re
from collections.abc import Callable, Mapping, Sequence

from scenarios.document import Record, explain
from scenarios.errors import MOST_PROBLEMS_SHOWN, InputError
from scenarios.schema.radial import Topology, links_of


def require_radial(network: Record, opened: Sequence[str], flows: Callable[[], Mapping[str, float]]) -> None:
    """Refuse a network with a loop, or with a path between two slacks.

    `flows` gives the power through each branch of the meshed network, or nothing if the source cannot tell. It may cost
    a power flow, so it is called only once a loop is found.
    """
    document = Record({"network": network}, network.origin)
    links = links_of(document)
    if not Topology(document, links, {}).to_open():
        return
    known = flows()
    topology = Topology(document, links, known)
    problems = [explain(document, problem) for problem in topology.problems()]
    which = "the least loaded branch of each loop" if known else "one branch of each loop, as its flows are not known"
    ids = ", ".join(map(_as_yaml, [*opened, *topology.to_open()]))
    offer = f"To take out {which}, give this list to --set network.open, or put it under `network` as"
    raise InputError(*problems[: MOST_PROBLEMS_SHOWN - 1], f"{offer} open: [{ids}]")


def _as_yaml(id: str) -> str:
    """A branch's id as an item of a YAML list, in quotes if it needs them."""
    if re.fullmatch(r"[\w.-]+", id):
        return id
    return json.dumps(id, ensure_ascii=False)
