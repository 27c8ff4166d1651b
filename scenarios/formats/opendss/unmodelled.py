"""What a script may say that limits or moves power, and that a scenario does not follow. Each gets a note.

tests/scenarios/formats/opendss/test_properties.py holds this against the engine's list of all classes and properties.
"""

from typing import NamedTuple


class Caveat(NamedTuple):
    """A note for the objects of some classes, on what we do not follow of them."""

    kinds: str  # classes of OpenDSS
    properties: str  # it holds for an element that sets one of these; with none, for every element
    text: str
    is_on_limits: bool = False  # so it is of no interest under `opf_data: ignore`


FROZEN = "frozen in the state that it has under the script's own loads, in `track` too"
_HELD = "held at the power that it has in OpenDSS's solution, whatever its voltage"
_RATED = "line transformer autotrans capacitor reactor"
HELD_STORAGE = f"{_HELD}, unless it follows a shape; it is not dispatched, and its charge is not modelled"

CAVEATS = (
    Caveat("storagecontroller gendispatcher espvlcontrol", "", FROZEN),
    Caveat("swtcontrol fuse relay recloser", "", f"{FROZEN}, so its settings are no limit, and it never trips"),
    Caveat("invcontrol expcontrol", "", f"{FROZEN}; a PV system that is dispatched does not follow its curves"),
    Caveat(
        "generator",
        "",
        f"{_HELD}, unless the scenario gives it a range; its kVA, kvar limits, dispatch and fuel are not used",
    ),
    Caveat("generator", "model", "its model holds in that solution only, so with model=3 it keeps its Q, not its vpu"),
    Caveat("storage", "", HELD_STORAGE),
    Caveat("indmach012 isource", "", _HELD),
    Caveat("fault", "", "this fault is part of the circuit, and what it takes counts among the losses"),
    Caveat("pvsystem", "pf kvar", "holds only while it is not dispatched; then Q is free to a power factor of 0.9"),
    Caveat(
        "pvsystem",
        "%pminnovars %pminkvarmax varfollowinverter wattpriority pfpriority",
        "shapes its Q in OpenDSS's solution only, and not when it is dispatched or follows a shape",
    ),
    Caveat("pvsystem", "model limitcurrent balanced", "holds in OpenDSS's solution only; here its power is constant"),
    Caveat("pvsystem", "%cutin", "not used; the inverter is on whenever its panels give more than %cutout"),
    Caveat("pvsystem", "tyearly tdaily tduty", "not followed, so it keeps the script's `temperature`"),
    Caveat("pvsystem generator", "dutystart", "not used, so its shape starts with all the others"),
    Caveat("vsource", "yearly daily duty", "not followed, so the source keeps its voltage"),
    Caveat("load", "cvrcurve", "not followed, so the load keeps its cvrwatts and cvrvars"),
    Caveat("loadshape", "interpolation", "not used; values are linear between points"),
    Caveat("load", "vminnorm vminemerg", "not a limit here; the scenario's `limits` are", is_on_limits=True),
    Caveat("energymeter", "kvanormal kvaemerg", "not a limit here; set one in `limits.lines`", is_on_limits=True),
    Caveat(_RATED, "emergamps", "not used; only normal ratings are limits", is_on_limits=True),
    Caveat("transformer autotrans", "emerghkva", "not used; only normal ratings are limits", is_on_limits=True),
    Caveat("transformer autotrans", "normamps", "not used, as in OpenDSS; its rating is normhkva", is_on_limits=True),
    Caveat("line transformer", "seasons", "not followed; the normal rating holds all year", is_on_limits=True),
)

# Options of `Set`.
OPTIONS = {
    **dict.fromkeys(
        ("normvminpu", "normvmaxpu", "emergvminpu", "emergvmaxpu"), "is not a limit here; the scenario's `limits` are"
    ),
    "seasonrating": "is not followed; normal ratings hold all year",
    "pricecurve": "is not followed; the price of imports is the scenario's `objective`",
}
