"""What travels to a worker, what it does there, and what comes back. A worker reads nothing of the user's."""

import hashlib
import json
import threading
import zlib
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from agents.agent import describe
from async_opf.sweep.policy_files import gather, unpacked
from scenarios.reading.errors import InputError
from scenarios.schema.scenario import Scenario
from study.running import run
from study.store.result import Status, Table

# The code between a resolved scenario and its result.
_DECISIVE_CODE = (
    *(f"{package}/**/*.py" for package in ("agents", "grid", "messaging", "reference", "study/observe", "study/judge")),
    *(
        "scenarios/schema/*.py",
        "scenarios/*.py",
        "study/*.py",
        "study/store/result.py",
        "async_opf/sweep/task.py",
    ),
)
_ONE_AT_A_TIME = threading.Lock()  # on a worker with threads: IPOPT and `unpacked` are not thread-safe


class Parcel(NamedTuple):
    content: bytes  # plain data, so that a scheduler needs nothing of ours to pass it on
    fingerprint: str  # of all that decides the result, but for the seed and our own code


class Outcome(Table):
    """The fields are the columns of sweep.csv."""

    status: Status | Literal["failed"]
    messages: int | None = None
    time_s: float | None = None
    setpoint_error: float | None = None
    voltage_error: float | None = None
    lost: int | None = None
    welfare: float | None = None
    losses_mw: float | None = None
    reason: str


def as_document(scenario: Scenario) -> dict[str, Any]:
    return scenario.as_document() | {"policy": scenario.policy.model_dump()}  # an option that is null stays so


def pack(scenario: Scenario) -> Parcel:
    document = as_document(scenario)
    del document["seed"]
    file, colon, class_name = scenario.policy.name.rpartition(":")
    sources = gather(Path(file)) if colon else {}
    document["policy"]["name"] = class_name  # so a sweep still resumes after its folder has moved
    fingerprint = hashlib.sha256(json.dumps([document, sources], sort_keys=True).encode()).hexdigest()[:32]
    return Parcel(zlib.compress(json.dumps([document, str(Path(file).parent), sources]).encode()), fingerprint)


def perform(content: bytes, seed: int) -> str:
    """Run a parcel's content. The answer is an `Outcome` as JSON."""
    document, home, sources = json.loads(zlib.decompress(content))
    with _ONE_AT_A_TIME, ExitStack() as stack:
        folder = stack.enter_context(unpacked(Path(home), sources)) if sources else home
        if sources:
            document["policy"]["name"] = f"{folder / next(iter(sources))}:{document['policy']['name']}"
        try:
            outcome = _outcome(Scenario.model_validate(document | {"seed": seed}))
        except BaseException as error:  # a policy's sys.exit() would take the worker with it
            reason = str(error) if isinstance(error, InputError) else describe(error)
            outcome = Outcome(status="failed", reason=reason.replace(str(folder), home))
    return json.dumps(outcome.model_dump())


@cache
def code_version() -> str:
    """A digest of our code. A release number would miss an edited checkout, whose results differ all the same."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    names = (path.relative_to(root).as_posix() for pattern in _DECISIVE_CODE for path in root.glob(pattern))
    for name in sorted(name for name in names if "/." not in name):  # not an editor's hidden copies
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def _outcome(scenario: Scenario) -> Outcome:
    result = run(scenario).result
    return Outcome(
        status=result.status,
        messages=result.messages.sent,
        time_s=result.time_s,
        setpoint_error=result.reference.setpoint_error if result.reference else None,
        voltage_error=result.reference.voltage_error if result.reference else None,
        lost=result.messages.lost,
        welfare=result.welfare,
        losses_mw=result.losses_mw,
        reason=result.reason,
    )
