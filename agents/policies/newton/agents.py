"""The bus and line agents: the protocol of `waves`, with the arithmetic of a node or a branch."""

import cmath
import math
from collections.abc import Iterable

from agents import BusPolicy, BusState, BusView, LinePolicy, LineState, LineView, Options, Send
from agents.policies.newton.barrier import Curve, Progress, Terms
from agents.policies.newton.branch import BranchBlock, branch_blocks
from agents.policies.newton.node import NodeBlock
from agents.policies.newton.schedule import EXPLANATIONS, Schedule
from agents.policies.newton.waves import WaveAgent
from grid.device import clip
from grid.scale import FeederScale

EPOCHS_PER_LIFE = 2**20


class NewtonBus(WaveAgent, BusPolicy):
    """At the slack it also starts each epoch, and turns each bid into the next quote."""

    def __init__(self, view: BusView, options: Options) -> None:
        super().__init__(view, options, is_slack=view.bus.supply is not None)
        self.node: NodeBlock | None = None

    def on_load_change(self) -> None:
        self.outdate()

    def on_fast_tick(self) -> Iterable[Send]:
        if self.is_outdated and (supply := self.view.bus.supply):
            scale, centre = self.view.scale, supply.centre()
            self.schedule = Schedule()
            slope_p, slope_q, _, _ = supply.marginal(centre.real, centre.imag)
            epoch = max(self.epoch + 1, self.view.restarts * EPOCHS_PER_LIFE)
            self.follow(epoch, 0, (scale.slack_vm**2, -slope_p, -slope_q), self.schedule.barrier, "")
        return super().on_fast_tick()

    def begin(self, terms: Terms) -> Terms:
        self.node = NodeBlock(self.view.bus, terms, _weight(self.view.scale), self.view.scale.top_price)
        return terms

    def step(self, terms: Terms) -> Terms:
        assert self.node
        return self.node.step(terms, self.progress)

    def bid(self, below: list[Curve]) -> Curve:
        assert self.node
        return self.node.bid(below, self.barrier, self.progress)

    def conclude(self, curve: Curve | None, total: Progress, height: int) -> None:
        if self.parent:
            super().conclude(curve, total, height)
            return
        assert self.node
        terms = self.node.clear(curve) if curve else None
        outcome = self.schedule.judge(self.round, total) if terms else "broken"
        self.courier.height = height
        self.follow(self.epoch, self.round + 1, terms or self.node.terms, self.schedule.barrier, outcome)

    def state(self) -> BusState:
        bus, node = self.view.bus, self.node
        wishes = [_finite(complex(block.p, block.q)) for block in node.devices] if node else [0j] * len(bus.devices)
        return BusState(
            vm_pu=math.sqrt(node.terms[0]) if node else self.view.scale.slack_vm,
            setpoints=[device.project(wish) for device, wish in zip(bus.devices, wishes, strict=False)],
            price=complex(node.terms[1], node.terms[2]) if node else None,
            residual=_residual(self.progress),
            done=self.is_done,
            gave_up="" if self.is_outdated or self.parent else EXPLANATIONS.get(self.outcome, ""),
            rounds=self.round,
        )


class NewtonLine(WaveAgent, LinePolicy):
    def __init__(self, view: LineView, options: Options) -> None:
        super().__init__(view, options, is_slack=False)
        self.blocks: list[BranchBlock] = []

    @property
    def from_is_near(self) -> bool:
        return self.parent == self.view.neighbours[0]

    def begin(self, terms: Terms) -> Terms:
        view = self.view
        self.blocks = branch_blocks(view.line, self.from_is_near, terms, _weight(view.scale), view.loss_cost)
        return self.blocks[-1].far

    def step(self, terms: Terms) -> Terms:
        for block in self.blocks:
            terms = block.step(terms, self.progress)
        return terms

    def bid(self, below: list[Curve]) -> Curve:
        (curve,) = below
        for block in reversed(self.blocks):
            curve = block.bid(curve, self.barrier, self.progress)
        return curve

    def state(self) -> LineState:
        line, near, far, ratio = self.view.line, 0j, 0j, None
        if self.blocks:
            near, far = self.blocks[0].flows()[0], self.blocks[-1].flows()[1]
            if line.has_tap_changer:
                tap, power = (self.blocks[0], 0.5) if self.from_is_near else (self.blocks[1], -0.5)
                ratio = clip(_finite((tap.near[0] / tap.far[0]) ** power).real, *line.ratio_range)
        power_from, power_to = (near, far) if self.from_is_near else (far, near)
        return LineState(
            power_from=_finite(power_from),
            power_to=_finite(power_to),
            ratio=ratio,
            residual=_residual(self.progress),
            done=self.is_done,
        )


def _weight(scale: FeederScale) -> float:
    """The barrier of a bus or a line weighs as much as that of the devices at an average bus."""
    return scale.top_price * scale.total_size / scale.buses


def _residual(progress: Progress) -> float:
    return min(1e9, progress.move + progress.excess)


def _finite(value: complex) -> complex:
    """An iterate that broke down is reported as 0, while word of it is on its way to the slack."""
    return value if cmath.isfinite(value) else 0j
