"""What travels to a worker, what it does there, and what comes back. A worker reads nothing of the user's."""

import hashlib
import json
import threading
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from agents.agent import describe
from async_opf.sweep.policy_files import gather, unpacked
from scenarios.reading.errors import InputError
from scenarios.schema.scenario import Scenario
from study.running import run
from study.store.result import Status, Table, Tracking
from study.tracking.running import track

# The code between a resolved scenario and its result.
_DECISIVE_CODE = (
    *(f"{package}/**/*.py" for package in ("agents", "grid", "messaging", "reference", "scenarios")),
    *(f"study/{step}/**/*.py" for step in ("observe", "tracking", "judge")),
    *("study/*.py", "study/store/result.py", "async_opf/sweep/task.py"),
)
_ONE_AT_A_TIME = threading.Lock()  # on a worker with threads: IPOPT and `unpacked` are not thread-safe

# The further columns of a sweep of tracked runs. What is broken is a share of the time.
SCORES: dict[str, Callable[[Tracking], float | None]] = {
    "regret": lambda score: score.regret,
    "voltage_broken": lambda score: score.voltage_broken_s / (score.seconds or 1),
    "rating_broken": lambda score: score.overload.seconds / (score.seconds or 1),
    "supply_broken": lambda score: score.supply.seconds / (score.seconds or 1),
    "no_power_flow": lambda score: score.no_power_flow_s / (score.seconds or 1),
    "worst_voltage_pu": lambda score: max(score.undervoltage.worst, score.overvoltage.worst),
    "worst_overload": lambda score: score.overload.worst,
    "losses_mwh": lambda score: score.losses_mwh,
    "curtailed_mwh": lambda score: score.curtailed_mwh,
}


class Parcel(NamedTuple):
    content: bytes  # plain data, so that a scheduler needs nothing of ours to pass it on
    fingerprint: str  # of all that decides the result, but for the seed and our own code


class Outcome(Table):
    status: Status | Literal["failed"]
    messages: int | None = None
    time_s: float | None = None
    setpoint_error: float | None = None
    voltage_error: float | None = None
    lost: int | None = None
    welfare: float | None = None
    losses_mw: float | None = None
    reason: str
    tracking: Tracking | None = None

    def columns(self, is_tracked: bool) -> dict[str, Any]:
        """Its row of sweep.csv."""
        row = self.model_dump(exclude={"tracking"})
        return row | {name: self.score(name) for name in SCORES if is_tracked}

    @property
    def has_collapsed(self) -> bool:
        return self.tracking is not None and self.tracking.has_collapsed(self.welfare)

    def score(self, name: str) -> float | None:
        return SCORES[name](self.tracking) if self.tracking else None


def as_document(scenario: Scenario) -> dict[str, Any]:
    return scenario.as_document() | {"policy": scenario.policy.model_dump()}  # an option that is null stays so


def pack(scenario: Scenario) -> Parcel:
    document = as_document(scenario.with_profiles_cut())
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
    result = (track if scenario.has_timeline else run)(scenario).result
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
        tracking=result.tracking,
    )
