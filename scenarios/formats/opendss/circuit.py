"""What the child process tells of a solved circuit: plain values in the engine's units, which marshal can carry.

Names are in lower case, an id is `class.name`, and complex numbers are real and imaginary parts in turn.
"""

from typing import TypedDict

from scenarios.formats.opendss.script.tables import ShapeFile

FIXED_Q_MODELS = (6, 7)  # the models of a load in which no multiplier or shape scales its Q

# The properties of controls that are read.
REG_NUMBERS = ["vreg", "band", "ptratio", "remoteptratio", "ctprim", "r", "x", "ldc_z", "vlimit", "delay", "tapdelay"]
REG_FLAGS = ("inversetime", "reversible", "cogen")
CAP_NUMBERS = ["onsetting", "offsetting", "ptratio", "ctratio", "vmin", "vmax", "delay", "delayoff", "deadtime"]

# The files through which the parent and the child talk.
OPENED = "opened"  # the ids of the branches that it is to open
ANSWER = "answer"  # the circuit, or the problems
PLACE = "place"  # the line that it has come to


class Bus(TypedDict):
    """A bus, with the solved voltage to ground of each of its nodes."""

    kv: float  # its base, between phases
    nodes: list[int]
    volts: list[float]
    xy: tuple[float, float] | None


class Terminal(TypedDict):
    """One end of a circuit element: the node of a bus that each of its conductors lies on. Node 0 is ground."""

    bus: str
    nodes: list[int]
    closed: list[bool]  # for each phase


class CircuitElement(TypedDict):
    """Anything with terminals. OpenDSS calls it a circuit element, unlike the codes, curves and shapes it refers to."""

    id: str
    place: str  # the file and line that define it
    phases: int
    terminals: list[Terminal]


class Linear(CircuitElement):
    """A circuit element that an admittance matrix describes."""

    siemens: list[float]  # the primitive admittance matrix, column by column


class Regulated(TypedDict):
    """A winding whose tap a RegControl moves."""

    winding: int  # counted from 0
    tap_range: tuple[float, float]
    steps: int


class Passive(Linear):
    """A line, transformer, capacitor, reactor or fault."""

    length_km: float
    rating_a: float | None  # of a transformer's first winding; of the others only where the script sets it
    has_smaller_winding: bool  # than the first
    through_kva: float  # in the solution
    taps: list[float]
    regulated: list[Regulated]
    steps: list[int]  # of a capacitor: which are on
    siemens_all_on: list[float]  # of a capacitor whose steps are equal
    is_switched: bool  # by a control; or it is open somewhere


class RegControl(TypedDict):
    """What moves a transformer's tap. Windings are counted from 0."""

    id: str
    place: str
    transformer: str
    winding: int  # that it measures
    tap_winding: int
    delta_turn: int  # 0 if the winding is a wye; else 1 or -1, from a phase to the one that its coil ends on
    bus: str  # that it regulates in place of the winding, with its nodes; or empty
    pt_phase: str  # a number, max or min
    numbers: dict[str, float]
    is_locked: bool  # by maxtapchange=0
    flags: list[str]  # those that are set


class CapControl(TypedDict):
    """What switches a capacitor."""

    id: str
    place: str
    capacitor: str
    is_delta: bool  # the capacitor
    type: str
    monitored: CircuitElement | None
    terminal: int  # of that element, counted from 0
    pt_phase: str  # these two are a number, avg, max or min
    ct_phase: str
    has_override: bool  # by the voltage
    override_bus: str
    numbers: dict[str, float]


class Source(Linear):
    """A Vsource: a voltage behind an impedance."""

    kv: float
    pu: float
    angle_deg: float
    sequence: str


class Shunt(CircuitElement):
    """What draws or injects power at one bus."""

    pairs: list[tuple[int, int]]  # the nodes that each of its phases lies between
    is_delta: bool
    dead: list[bool]  # for each pair, whether it has lost its supply
    kv: float  # at which each pair draws its rated power
    shape: str | None


class Load(Shunt):
    """A load, with the model by which its power depends on its voltage."""

    declared_kw: float
    kw: float  # after the script's own multipliers
    kvar: float
    keeps_pf: bool  # when a shape gives its P alone
    model: int
    cvr: list[float]
    zip: list[float]


class Panels(TypedDict):
    """The panels and inverter of a PV system."""

    kw: float  # at the script's irradiance and temperature
    inverter_kva: float
    least_kw: float  # below which the inverter is off
    most_kw: float
    efficiency: tuple[list[float], list[float]]  # over the panels' power as a share of the inverter's rating
    kvar_range: tuple[float, float]


class Storage(TypedDict):
    """The ratings and the charge of a Storage element. Its powers are those at the grid's side."""

    rated_kw: float
    most_kw: float
    idle_kw: float  # what it draws at rest
    inverter_kva: float
    kvar_range: tuple[float, float]
    rated_kwh: float
    stored_kwh: float
    reserve: float  # this and the efficiencies are shares of 1
    charge_efficiency: float
    discharge_efficiency: float
    unfollowed: list[str]  # the properties that the script sets, and that a battery has no key for


class Injection(Shunt):
    """A generator, PV system, battery or the like."""

    kva: list[float]  # what each pair injects in the solution
    keeps_pf: bool  # when its P changes; else it keeps its Q
    kvar_per_kw: float  # of a PV system or battery that keeps its power factor
    panels: Panels | None
    storage: Storage | None


class Shape(TypedDict):
    """A LoadShape: factors over time, or powers if it `is_actual`."""

    interval_s: float  # 0 if it has `hours`
    is_actual: bool
    hours: bytes  # these are packed doubles
    p: bytes
    q: bytes
    tables: list[ShapeFile]


class Circuit(TypedDict):
    """The whole circuit as it was solved, and what had to be changed to solve it."""

    place: str
    frequency_hz: float
    buses: dict[str, Bus]
    bases_are_ours: bool
    sets_frequency_late: bool
    encoding: str  # of the names in its files
    sources: list[Source]
    passives: list[Passive]
    reg_controls: list[RegControl]
    cap_controls: list[CapControl]
    loads: list[Load]
    injections: list[Injection]
    made_deltas: list[str]  # the ids of wyes whose star point floated
    strays: list[str]  # the ids of what had to be disabled, as no source reaches it
    busbars: dict[str, list[float]]  # the capacitances of what was given the least resistance, by its id
    caveats: list[tuple[int, list[str], list[str]]]  # a position in `unmodelled.CAVEATS`, properties, and ids
    shapes: dict[str, Shape]
    notes: list[str]
