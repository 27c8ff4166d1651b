"""What travels to a worker, what it does there, and what comes back. A worker reads nothing of the user's."""

import hashlib
import json
import threading
import zlib
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from agents.agent import describe
from async_opf.sweep.kinds import kind_of
from async_opf.sweep.policy_files import gather, unpacked
from async_opf.sweep.results import RunSummary
from scenarios.errors import InputError
from scenarios.schema.scenario import Scenario
from study.running import Output

# The code between a resolved scenario and its result.
_DECISIVE_CODE = (
    "agents/**/*.py",
    "grid/**/*.py",
    "messaging/**/*.py",
    "reference/**/*.py",
    "scenarios/**/*.py",
    "study/observe/**/*.py",
    "study/tracking/**/*.py",
    "study/judge/**/*.py",
    "study/*.py",
    "study/store/result.py",
    "async_opf/sweep/kinds.py",
    "async_opf/sweep/results.py",
    "async_opf/sweep/task.py",
)
_ONE_AT_A_TIME = threading.Lock()  # on a worker with threads: IPOPT and `unpacked` are not thread-safe


class Parcel(NamedTuple):
    """A resolved scenario, with its policy's files, ready to be run anywhere with any seed."""

    content: bytes  # plain data, so that a scheduler needs nothing of ours to pass it on
    fingerprint: str  # of all that decides the result, but for the seed and our own code


def as_document(scenario: Scenario) -> dict[str, Any]:
    return scenario.as_document() | {"policy": scenario.policy.model_dump()}  # an option that is null stays so


def pack(scenario: Scenario, asked_for: str | None = None) -> Parcel:
    """`asked_for` names the kind of run, unless that follows from the scenario."""
    document = as_document(scenario.with_profiles_cut())
    del document["seed"]
    file, colon, class_name = scenario.policy.name.rpartition(":")
    sources = gather(Path(file)) if colon else {}
    document["policy"]["name"] = class_name  # so a sweep still resumes after its folder has moved
    decisive = json.dumps([document, sources, asked_for] if asked_for else [document, sources], sort_keys=True)
    fingerprint = hashlib.sha256(decisive.encode()).hexdigest()[:32]
    content = json.dumps([document, str(Path(file).parent), sources, asked_for])
    return Parcel(zlib.compress(content.encode()), fingerprint)


def perform(content: bytes, seed: int) -> str:
    """Run a parcel's content. The answer is a `RunSummary` as JSON."""
    document, home, sources, asked_for = json.loads(zlib.decompress(content))
    with _ONE_AT_A_TIME, ExitStack() as stack:
        folder = home
        if sources:
            folder = stack.enter_context(unpacked(Path(home), sources))
            policy_file = folder / next(iter(sources))
            document["policy"]["name"] = f"{policy_file}:{document['policy']['name']}"
        try:
            scenario = Scenario.model_validate(document | {"seed": seed})
            finished = kind_of(scenario, asked_for).runs.perform(scenario, None, Output())
            summary = RunSummary.of(finished.result)
        except BaseException as error:  # a policy's sys.exit() would take the worker with it
            reason = str(error) if isinstance(error, InputError) else describe(error)
            reason = reason.replace(str(folder), home)  # the user's own file, and not our copy of it
            summary = RunSummary(status="failed", reason=reason)
    return json.dumps(summary.model_dump())


@cache
def code_version() -> str:
    """A digest of our code. A release number would miss an edited checkout, whose results differ all the same."""
    root = Path(__file__).parents[2]
    names = [path.relative_to(root).as_posix() for pattern in _DECISIVE_CODE for path in root.glob(pattern)]
    digest = hashlib.sha256()
    for name in sorted(names):
        if "/." not in name:  # not an editor's hidden copies
            digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
