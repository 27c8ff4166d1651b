"""What the user should know about the workers and the transport of a live run."""

from async_opf.live.roster import Roster
from study.store.result import Messages

LEAST_PACE = 0.9  # of the clocks' rate


def slowest_pace(roster: Roster) -> float | None:
    """The share of their rate at which the clocks of the slowest worker have run; None if all keep up."""
    pace = min(counts.pace for counts in roster.counts)
    return pace if pace < LEAST_PACE else None


def live_notes(roster: Roster, messages: Messages, held_s: float) -> list[str]:
    notes, counts = [], roster.counts
    if (pace := slowest_pace(roster)) is not None:
        notes.append(
            f"The workers could not keep up with the clocks: in the slowest, they ran at {pace:.0%} of their rate. "
            "Lower clocks.fast_hz and clocks.slow_hz, or use more processes or machines."
        )
    if round(held_s, 1):
        notes.append(f"For {held_s:.1f} s of this time the agents were held still, as a worker did not answer.")
    if roster.former:
        notes.append(
            f"Workers replaced: {len(roster.former)}. Their agents started afresh, and what a worker sent after its "
            "last report is not counted."
        )
    if reconnects := max(c.reconnects for c in counts):
        notes.append(f"Times that a worker lost its connection to the NATS server and regained it: {reconnects}.")
    if not roster.former and (missing := sum(c.published - c.received for c in counts)) > 0:
        notes.append(f"Messages that NATS did not deliver, beside those lost to the scenario's faults: {missing:,}.")
    if messages.rejected:
        notes.append(f"Malformed or foreign messages that were dropped: {messages.rejected:,}.")
    return notes
