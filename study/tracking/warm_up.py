"""Whether the warm-up was long enough for the agents' first answer. If it was not, the score includes their start."""

from agents.agent import Agent
from agents.setup import Setup
from agents.simulation import Simulation
from study.tracking.loop import Solve
from study.tracking.meters import takes_measurements

# As a share of the devices' sizes. Noise on the meters keeps set-points moving by a percent or two for ever.
STILL_MOVING = 0.05


class WarmUp:
    """Watches the solves up to the first step of the timeline.

    The agents have an answer once all are done or within `stop.tolerance`, even if their meters stir them again later.
    A controller such as `volt-var` states no residual. It has an answer if its devices have all but stopped moving in
    the second half of the warm-up.
    """

    def __init__(self, setup: Setup, simulation: Simulation) -> None:
        span = setup.scenario.span
        unreachable = set(setup.unreachable)
        self._agents = [ticker.agent for ticker in simulation.tickers if ticker.agent.view.address not in unreachable]
        self._tolerance = setup.scenario.stop.tolerance
        self._halfway_s = span.start - span.warm_up_s / 2
        reacts = bool(setup.policy.messages) or any(takes_measurements(policy.bus) for policy in setup.policies)
        self._has_no_time_to_react = reacts and not span.warm_up_s
        self._states_residuals = False
        self._has_answered = False
        self._delivered_halfway: list[complex] = []
        self.is_too_short = False  # it is known at the first step

    def look(self, solve: Solve) -> None:
        if not self._has_answered:
            is_settled = all(self._is_settled(agent, solve.time_s) for agent in self._agents if not agent.is_down)
            self._has_answered = is_settled and self._states_residuals
        if solve.time_s <= self._halfway_s:
            self._delivered_halfway = solve.moment.delivered
        if solve.is_step and not self._has_answered:
            self.is_too_short = self._states_residuals or self._has_no_time_to_react or self._is_still_moving(solve)

    def _is_settled(self, agent: Agent, time_s: float) -> bool:
        state = agent.state(time_s)
        self._states_residuals |= state.residual > 0 or state.done
        return state.done or state.residual <= self._tolerance

    def _is_still_moving(self, solve: Solve) -> bool:
        pairs = zip(self._delivered_halfway, solve.moment.delivered, strict=True)
        moved = sum(abs(now - before) for before, now in pairs)
        return moved > STILL_MOVING * sum(device.size for device in solve.moment.devices)
