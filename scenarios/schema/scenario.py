"""A scenario: the network, the problem on it, and how the agents run. docs/scenario.md describes every key."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from scenarios.document import KeyPath
from scenarios.schema.conductors import Phases
from scenarios.schema.devices import AddBatteriesSpec, AddPvSpec, DeviceSpec
from scenarios.schema.fields import (
    AgentAddress,
    Duration,
    Fraction,
    Id,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    ProfileName,
    Rating,
    Spec,
    lowered,
)
from scenarios.schema.moments import Calendar, NonNegativeMoment
from scenarios.schema.network import NetworkSpec
from scenarios.schema.timeline import PlantSpec, ProfilesSpec, Span, Timeline

FORMAT = 1


class LineLimit(Spec):
    """A rating for the branch between two buses, in place of its own."""

    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    max_i_a: Rating | None = None
    max_s_mva: Rating | None = None
    phases: Phases | None = None  # on an unbalanced feeder, the conductors that it is for; by default all

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.max_i_a is None and self.max_s_mva is None:
            raise ValueError("needs max_i_a or max_s_mva")
        return self


class Limits(Spec):
    """The voltage band of each bus that has none of its own, and further ratings."""

    vm_min_pu: NonNegative = 0.9
    vm_max_pu: Positive = 1.1
    lines: tuple[LineLimit, ...] = ()

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.vm_min_pu > self.vm_max_pu:
            raise ValueError(f"vm_min_pu ({self.vm_min_pu}) must be at most vm_max_pu ({self.vm_max_pu})")
        return self


class Objective(Spec):
    """The feeder's own costs, which are taken from the devices' welfare."""

    loss_cost: Number = 0.0
    import_cost: Number = 0.0
    import_cost_profile: ProfileName | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_profile_alone_is_the_price(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("import_cost_profile"):
            return {"import_cost": 1.0} | given
        return given


class PolicySpec(Spec):
    """A built-in name or `FILE.py:Class`. Its other keys are options, which the policy itself declares."""

    model_config = ConfigDict(extra="allow")
    name: str = "newton"

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class SingleAgent(Spec):
    """An agent that runs another policy than the rest."""

    agent: AgentAddress
    policy: PolicySpec


class Start(Spec):
    """The voltage at which the paper's algorithms start."""

    vm_pu: Positive = 1.0
    va_deg: Number = 0.0


class AgentClocks(Spec):
    """The rates of one agent's clocks, where they differ from the common ones."""

    agent: AgentAddress
    fast_hz: Positive | None = None
    slow_hz: Positive | None = None


class Clocks(Spec):
    """The mean rates at which each agent's two clocks tick."""

    fast_hz: Positive = 10.0
    slow_hz: Positive = 1.0
    overrides: tuple[AgentClocks, ...] = ()


class SingleLink(Spec):
    """How one link differs from the common ones."""

    between: tuple[AgentAddress, AgentAddress]
    latency_s: Duration | None = None
    jitter_s: Duration | None = None
    loss: Fraction | None = None
    duplicate: Fraction | None = None
    burst_s: Duration | None = None


class Links(Spec):
    """What happens to a message on its way between two neighbours."""

    latency_s: Duration = 0.001
    jitter_s: Duration = 0.0
    loss: Fraction = 0.0
    duplicate: Fraction = 0.0
    burst_s: Duration = 0.0
    overrides: tuple[SingleLink, ...] = ()


class Event(Spec):
    """An agent that crashes, a link that is cut, or a change of all loads. Without `for_s` it lasts for ever."""

    at_s: NonNegativeMoment
    crash: AgentAddress | None = None
    cut: tuple[AgentAddress, AgentAddress] | None = None
    scale_loads: NonNegative | None = None
    for_s: PositiveDuration | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if sum(action is not None for action in (self.crash, self.cut, self.scale_loads)) != 1:
            raise ValueError("needs exactly one of crash, cut and scale_loads")
        return self

    @property
    def end_s(self) -> float:
        return self.at_s + (self.for_s or math.inf)


def _whole_number(value: Any) -> Any:
    """Let a count be written 2e6."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


class Stop(Spec):
    """When a run ends: once it has settled to `tolerance`, or at one of these limits."""

    max_messages: Annotated[int, BeforeValidator(_whole_number), Field(gt=0)] | None = None
    max_time_s: PositiveDuration | None = None
    tolerance: Annotated[float, Field(gt=0, le=1e-3)] = 1e-3


class Scenario(Spec):
    """Valid input with the network written out. `scenarios.loading.load` makes one."""

    format: int = FORMAT
    name: str = "scenario"
    notes: tuple[str, ...] = ()  # what an import changed or left out
    network: NetworkSpec
    limits: Limits = Limits.model_construct()
    devices: tuple[DeviceSpec, ...] = ()
    add_pv: AddPvSpec | None = None  # loading turns both of these into devices
    add_batteries: AddBatteriesSpec | None = None
    objective: Objective = Objective.model_construct()
    policy: PolicySpec = PolicySpec.model_construct()
    agents: tuple[SingleAgent, ...] = ()
    seed: Annotated[int, Field(ge=0)] = 1
    reference: Annotated[Literal["ipopt", "multipliers", "none"], BeforeValidator(lowered)] = "ipopt"
    start: Start | None = None
    clocks: Clocks = Clocks.model_construct()
    links: Links = Links.model_construct()
    events: tuple[Event, ...] = ()
    stop: Stop = Stop.model_construct()
    timeline: Timeline = Timeline.model_construct()
    plant: PlantSpec = PlantSpec.model_construct()
    profiles: ProfilesSpec | None = None  # loading reads the file, or takes the imported network's
    forecast: ProfilesSpec | None = None  # what the agents expect of the profiles, in their time

    @field_validator("agents")
    @classmethod
    def _one_policy_each(cls, agents: tuple[SingleAgent, ...]) -> tuple[SingleAgent, ...]:
        for address, count in Counter(single.agent for single in agents).items():
            if count > 1:
                raise ValueError(f"{address} is given a policy {count} times; keep one")
        return agents

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"this version of async-opf reads format {FORMAT}, not {version}")
        return version

    def load_factor(self, time_s: float) -> float:
        """What the events up to and at `time_s` have multiplied the loads by."""
        begun = (event for event in self.events if event.at_s <= time_s)
        active = (event for event in begun if event.for_s is None or time_s < event.end_s)  # time_s may be infinite
        return math.prod(event.scale_loads for event in active if event.scale_loads is not None)

    @property
    def has_timeline(self) -> bool:
        return self.profiles is not None or self.timeline.for_s is not None

    @property
    def calendar(self) -> Calendar | None:
        """That of its profiles, if they have dates or times of day."""
        return self.profiles.calendar if self.profiles else None

    @property
    def has_stores(self) -> bool:
        return any(device.is_store for device in self.devices)

    @property
    def span(self) -> Span:
        return self.timeline.span(self.profiles, self.has_stores)

    def profile_uses(self) -> Iterator[tuple[KeyPath, str]]:
        """Each key that names a profile, and that name."""
        for section, key in (("network", "load_profile"), ("objective", "import_cost_profile"), ("add_pv", "profile")):
            if name := getattr(getattr(self, section), key, None):
                yield (section, key), name
        followers: dict[KeyPath, Any] = {("network", "loads"): self.network.loads, ("devices",): self.devices}
        for path, items in followers.items():
            for k, item in enumerate(items):
                if item.profile:
                    yield (*path, k, "profile"), item.profile
                if item.q_profile:
                    yield (*path, k, "q_profile"), item.q_profile

    def with_profiles_cut(self) -> "Scenario":
        """The same run, with only the part of the profiles that it uses."""
        if not self.profiles:
            return self
        span = self.span
        names = {name for _, name in self.profile_uses()}
        profiles = self.profiles.cut(names, span.start, span.end_s)
        forecast = self.forecast.cut(names, span.start, span.end_s) if self.forecast else None
        return self.model_copy(update={"timeline": Timeline(**vars(span)), "profiles": profiles, "forecast": forecast})

    def as_document(self) -> dict[str, Any]:
        """Plain data that loads as this scenario, even if a later version has other defaults for a run."""
        elements = {"notes", "network", "devices", "add_pv", "add_batteries"}
        if self.timeline == Timeline() and self.plant == PlantSpec() and not self.profiles:
            elements |= {"timeline", "plant"}  # left out, as by a scenario that is not for tracking
        if not self.agents:
            elements |= {"agents"}
        document = self.model_dump(exclude=elements, exclude_none=True)
        document |= self.model_dump(include=elements, exclude_defaults=True)
        return {key: document[key] for key in Scenario.model_fields if key in document}
