"""The notes that follow from a finished scenario, whichever file it came from."""

from scenarios.formats.held_voltages import no_longer_holding
from scenarios.formats.notes import note
from scenarios.schema.profile_checks import with_profile_notes
from scenarios.schema.scenario import Scenario

_NOT_HELD = "keeps the Q that held its voltage in the file's own state; the scenario changes that, so the voltage moves"
_NEGATIVE = "the resistance is negative, which is right only in an equivalent, such as the star of three windings"


def with_current_notes(scenario: Scenario) -> Scenario:
    """A stored scenario has them already, and they may no longer be true of it."""
    notes = [text for text in scenario.notes if not text.endswith((_NOT_HELD, _NEGATIVE))]
    network = scenario.network
    resistances = {line.id: line.r_ohm_per_km for line in network.lines}
    resistances |= {transformer.id: transformer.r_pu for transformer in network.transformers}
    negative = [name for name, r in resistances.items() if not isinstance(r, tuple) and r < 0]
    note(notes, negative, _NEGATIVE)
    note(notes, no_longer_holding(scenario), _NOT_HELD)
    return scenario.model_copy(update={"notes": tuple(with_profile_notes(notes, scenario))})
