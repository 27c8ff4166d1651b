"""What the coordinator makes of its polls, and the live clocks, with no server."""

import asyncio
from random import Random

import pytest

pytest.importorskip("nats")

import study
from agents import BusState, BusView, LineState
from agents.agent import Agent, mailbox_for
from agents.live import Host
from async_opf.live.poller import Poller, Snapshot
from async_opf.live.protocol import Counts, Join, Report
from async_opf.live.roster import Roster
from messaging.mailbox import Traffic
from study.observe.observer import Observer
from study.setups import make_setup
from study.store.journal import open_journal
from tests.live_lab import small


class Bench:
    """Agents that stand still with no residual. Some tens of seconds of that are an ending."""

    def __init__(self, journal, **overrides):
        setup = make_setup(small(policy="primal", clocks={"fast_hz": 10, "slow_hz": 1}, **overrides))
        self.states = [
            BusState(residual=0, vm_pu=1, setpoints=[0j] * len(view.bus.devices))
            if isinstance(view, BusView)
            else LineState(residual=0, power_from=0j, power_to=0j)
            for view in setup.views
        ]
        self.observer = Observer(setup)
        self.poller = Poller(self.observer, journal, self.snapshot(0, 0, 0))

    def snapshot(self, time_s, sent, received, workers="ab", is_idle=False, ahead_s=0):
        counts = Counts(by_type={"Flow": sent}, published=sent, received=received)
        common = {"poll": 1, "states": [], "is_idle": is_idle, "counts": counts, "first_row": 0, "rows": []}
        reports = [Report(worker=worker, time_s=time_s + k * ahead_s, **common) for k, worker in enumerate(workers)]
        return Snapshot(time_s, reports, self.states, [counts])

    def ends_at(self, polls):
        return next(poll[0] for poll in polls if self.poller.see(self.snapshot(*poll)))


@pytest.fixture
def journal():
    with open_journal(None, False, None) as journal:
        yield journal


@pytest.mark.parametrize(
    "polls",
    [
        [(t, 100 * t, 100 * t) for t in (1, 2, *range(18, 99))],
        [(t, 100 * t, 100 * t, "ab" if t < 18 else "ac") for t in range(1, 99)],
        [(t, 100 * t, 100 * max(t - 18, 0)) for t in range(1, 99)],
    ],
    ids=["a silent worker", "a new worker", "nothing is delivered"],
)
def test_rest_counts_only_from_the_end_of_a_disturbance(journal, polls):
    undisturbed_s = Bench(journal).ends_at([(t, 100 * t, 100 * t) for t in range(1, 99)])
    assert Bench(journal).ends_at(polls) == pytest.approx(18 + undisturbed_s, abs=2)


@pytest.mark.parametrize(("received", "end_s"), [(50, 1.5), (49, 3.0)])
def test_idle_agents_are_believed_only_when_no_message_can_be_under_way(journal, received, end_s):
    assert Bench(journal).ends_at([(k / 2, 50, received, "ab", True) for k in range(2, 99)]) == end_s


def test_a_poll_that_straddles_an_event_is_not_looked_at(journal):
    bench = Bench(journal, events=[{"at_s": 5, "scale_loads": 2}])
    bench.poller.see(bench.snapshot(4.9, 100, 100, ahead_s=0.2))
    assert (len(bench.observer.samples), bench.observer.next_event_s) == (1, 5)
    bench.poller.see(bench.snapshot(5.1, 110, 110))
    assert [sample.load_factor for sample in bench.observer.samples] == [1, 2]


def test_agents_go_to_a_second_worker_only_if_the_first_is_silent():
    roster = Roster(make_setup(small()), remote=[0, 1])
    first = roster.admit(Join(worker="a", pid=1, agents=["bus:1", "bus:2"], policy=None))
    roster.has_started = True
    second = Join(worker="b", pid=2, agents=["bus:2"], policy=None)
    assert roster.admit(second) is None
    first.heard_at += 100
    with pytest.raises(study.InputError, match="another worker hosts bus:2"):
        roster.admit(second)
    first.heard_at -= 200
    assert roster.admit(second).lives == {1: 1}
    assert (roster.former, roster.missing(for_s=50)) == ([first], [0])


def host_of(setup):
    traffic = Traffic(dict.fromkeys(setup.policy.messages, 0))
    random = Random(1)
    mailboxes = [mailbox_for(view, setup.faults, random, lambda *_: None, traffic) for view in setup.views]
    agents = [Agent(view, setup.policy, setup.options, box) for view, box in zip(setup.views, mailboxes, strict=True)]
    moments = [(time_s, setup.scenario.load_factor(time_s)) for time_s in setup.event_times]
    return Host(agents, setup.faults, moments, random), traffic


async def test_a_late_start_has_the_loads_and_outages_of_its_time():
    events = [
        {"at_s": 1, "scale_loads": 0, "for_s": 1},
        {"at_s": 3, "scale_loads": 2},
        {"at_s": 4, "crash": "bus:2", "for_s": 1},
        {"at_s": 6, "crash": "bus:3", "for_s": 1000},
        {"at_s": 900, "scale_loads": 5},
    ]
    setup = make_setup(small(events=events, **{"network.loads": [{"bus": "2", "p_mw": 0.1}]}))
    host, _ = host_of(setup)
    host.run(10)
    assert [agent.view.address for agent in host.agents if agent.is_down] == ["bus:3"]
    assert sum(agent.view.bus.load for agent in host.agents if isinstance(agent.view, BusView)) == 0.2


async def test_agents_tick_only_while_they_run():
    host, traffic = host_of(make_setup(small(policy="primal")))
    await asyncio.sleep(0.05)
    assert traffic.sent == 0
    host.run(0)
    while not traffic.sent:
        await asyncio.sleep(0.01)
    host.is_running = False
    sent = traffic.sent
    await asyncio.sleep(0.1)
    assert traffic.sent == sent
