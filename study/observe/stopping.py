"""The stopping rules: what the samples since the last event say of the agents. They never see the reference."""

from bisect import bisect_right
from dataclasses import dataclass

from agents.setup import Setup
from study.observe.movement import Movement, Sample
from study.observe.oscillation import oscillates

WINDOW_SHARE = 0.25  # of the time since the last event: the latest part, over which the agents are judged
PERIODS_TO_SETTLE = 50  # of the slowest clock: the shortest window that can show rest
PERIODS_TO_GIVE_UP = 200  # the shortest that can show agents to be stuck, or to oscillate
SILENT_HOPS_PER_AGENT = 20  # the silence that is allowed grows with the feeder
LEAST_MESSAGE_BUDGET = 2_000_000
MESSAGE_BUDGET_PER_LINE = 3000
DIFFUSION_BUDGET_PER_LINE_AND_DEPTH = 8000  # where information diffuses, a deeper feeder takes more rounds
MOST_DIFFUSION_BUDGET = 30_000_000  # minutes of waiting; to wait longer is the user's choice


@dataclass(frozen=True)
class History:
    """The samples since the last event, which was at `start_s`."""

    start_s: float
    samples: list[Sample]

    def window(self, least_s: float, share: float = WINDOW_SHARE) -> list[Sample]:
        """The latest samples, which cover that share of the time and at least `least_s`. Empty if it is too early."""
        now_s = self.samples[-1].time_s
        from_s = now_s - max(least_s, share * (now_s - self.start_s))
        first = bisect_right(self.samples, from_s, key=lambda sample: sample.time_s) - 1
        return self.samples[first:] if first >= 0 else []


class StoppingRules:
    """The questions that the observer asks of a history. Their spans of time follow from the clocks and the links."""

    def __init__(self, setup: Setup) -> None:
        self._tolerance = setup.scenario.stop.tolerance
        self._movement = Movement(setup.grid)
        self.message_budget = _message_budget(setup)

        slowest_period_s = 1 / min(min(view.slow_hz, view.fast_hz) for view in setup.views)
        self.settle_s = PERIODS_TO_SETTLE * slowest_period_s
        self._give_up_s = PERIODS_TO_GIVE_UP * slowest_period_s

        links = (setup.faults.quality, *setup.faults.single_links.values())
        hop_s = slowest_period_s + max(link.latency_s + link.jitter_s for link in links)
        self._longest_silence_s = (PERIODS_TO_GIVE_UP + SILENT_HOPS_PER_AGENT * len(setup.views)) * hop_s

    def seem_at_rest(self, history: History) -> bool:
        """Whether the residuals have stayed small, and the agents have all but stopped moving."""
        window = history.window(self.settle_s)
        if not window or any(sample.residual > self._tolerance for sample in window):
            return False
        return self._movement.still_to_come(window) <= self._tolerance

    def have_had_time(self, history: History) -> bool:
        """Whether word of the last event has spread."""
        return bool(history.window(self._give_up_s))

    def are_stuck(self, history: History) -> bool:
        """Whether they have not moved for long, whatever their residuals."""
        window = history.window(self._give_up_s)
        return bool(window) and self._movement.spread(window) <= self._tolerance

    def are_silent(self, history: History) -> bool:
        """A backstop for agents that stay busy and send nothing. A long feeder may be quiet for long, and rightly."""
        last = history.samples[-1]
        first_quiet = next(sample for sample in history.samples if sample.messages == last.messages)
        return last.time_s - first_quiet.time_s > self._longest_silence_s

    def oscillate(self, history: History) -> bool:
        latter_half = history.window(2 * self._give_up_s, share=0.5)
        points = [sample.points for sample in latter_half]
        residuals = [sample.residual for sample in latter_half]
        return oscillates(points, residuals, self._movement.distance, self._tolerance)


def _message_budget(setup: Setup) -> int:
    """The default limit. Agents that find the end themselves do so in waves, of which depth adds none."""
    lines = len(setup.grid.lines)
    budget = max(LEAST_MESSAGE_BUDGET, MESSAGE_BUDGET_PER_LINE * lines)
    if setup.policy.stops_itself:
        return budget
    depth = max(view.scale.depth for view in setup.views)
    for_diffusion = DIFFUSION_BUDGET_PER_LINE_AND_DEPTH * lines * depth
    return max(budget, min(for_diffusion, MOST_DIFFUSION_BUDGET))
