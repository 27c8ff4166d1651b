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
    """A resolved scenario, with its policies' files, ready to be run anywhere with any seed."""

    content: bytes  # plain data, so that a scheduler needs nothing of ours to pass it on
    fingerprint: str  # of all that decides the result, but for the seed and our own code


def as_document(scenario: Scenario) -> dict[str, Any]:
    """An option of a policy that is null stays so."""
    return scenario.as_document() | scenario.model_dump(include={"policy", "agents"} if scenario.agents else {"policy"})


def pack(scenario: Scenario, asked_for: str | None = None) -> Parcel:
    """`asked_for` names the kind of run, unless that follows from the scenario."""
    document = as_document(scenario.with_profiles_cut())
    del document["seed"]
    files = []
    for policy in _policies_in(document):
        # Only the class stays in the name, so a sweep still resumes after its folder has moved.
        file, _, policy["name"] = policy["name"].rpartition(":")
        files.append(file)
    sources = {file: gather(Path(file)) if file else {} for file in files}
    decisive = [document, *(sources[file] for file in files), *([asked_for] if asked_for else [])]
    fingerprint = hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()[:32]
    content = json.dumps([document, files, sources, asked_for])
    return Parcel(zlib.compress(content.encode()), fingerprint)


def perform(content: bytes, seed: int) -> str:
    """Run a parcel's content. The answer is a `RunSummary` as JSON."""
    document, files, sources, asked_for = json.loads(zlib.decompress(content))
    with _ONE_AT_A_TIME, ExitStack() as stack:
        folders = {file: stack.enter_context(unpacked(Path(file).parent, sources[file])) for file in sources if file}
        for policy, file in zip(_policies_in(document), files, strict=True):
            if file:
                policy["name"] = f"{folders[file] / Path(file).name}:{policy['name']}"
        try:
            scenario = Scenario.model_validate(document | {"seed": seed})
            finished = kind_of(scenario, asked_for).runs.perform(scenario, None, Output())
            summary = RunSummary.of(finished.result)
        except BaseException as error:  # a policy's sys.exit() would take the worker with it
            reason = str(error) if isinstance(error, InputError) else describe(error)
            for file, folder in folders.items():
                reason = reason.replace(str(folder), str(Path(file).parent))  # the user's own file, and not our copy
            summary = RunSummary(status="failed", reason=reason)
    return json.dumps(summary.model_dump())


def _policies_in(document: dict[str, Any]) -> list[dict[str, Any]]:
    return [owner["policy"] for owner in (document, *document.get("agents", ()))]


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
