import math
import pickle
import statistics
from itertools import groupby
from random import Random

import pytest
from pydantic import ValidationError

from agents import Message
from messaging.faults import Faults, LinkQuality
from messaging.mailbox import Mailbox, Traffic
from messaging.message import unchecked


class Note(Message):
    value: float


class Phasors(Message):
    values: tuple[complex, ...]


def fates(quality, count=20_000, gap_s=0.1):
    link = Faults(quality).link("a", "b", Random(1))
    return [link.delays(k * gap_s) for k in range(count)]


def test_a_link_loses_duplicates_and_delays_as_told():
    seen = fates(LinkQuality(latency_s=1, jitter_s=2, loss=0.3, duplicate=0.1))
    delays = [delay for copies in seen for delay in copies]
    assert seen.count(()) / len(seen) == pytest.approx(0.3, abs=0.01)
    assert len(delays) / len(seen) == pytest.approx(0.7 * 1.1, abs=0.015)
    assert (min(delays), statistics.mean(delays), max(delays)) == pytest.approx((1, 2, 3), abs=0.02)


def test_bursts_have_the_mean_length_and_the_share():
    seen = fates(LinkQuality(loss=0.2, burst_s=2), count=100_000, gap_s=0.2)
    spells = [len(list(run)) * 0.2 for is_lost, run in groupby(seen, key=lambda copies: not copies) if is_lost]
    assert statistics.mean(spells) == pytest.approx(2, rel=0.15)  # sampling joins a few
    assert seen.count(()) / len(seen) == pytest.approx(0.2, abs=0.02)


def test_a_cut_takes_what_is_under_way_and_heals():
    link = Faults(LinkQuality(latency_s=1), cuts={frozenset("ab"): [(5, 8)]}).link("b", "a", Random(1))
    assert [bool(link.delays(now)) for now in (3.9, 4.1, 7.9, 8)] == [True, False, False, True]


def test_overlapping_crashes_are_one_downtime():
    assert Faults(crashes={"a": [(4, 9), (1, 5), (6, 7), (20, math.inf)]}).downtimes("a") == [(1, 9), (20, math.inf)]


def test_old_and_repeated_messages_are_dropped_but_a_restarted_sender_is_heard():
    posted, heard, traffic = [], [], Traffic({Note: 0, Phasors: 0})
    links = {"b": Faults().link("a", "b", Random(1))}
    sender = Mailbox("a", links, lambda _, envelope: posted.append(envelope), traffic)
    sender.send(0, [("b", Phasors(values=())), ("b", Note(value=1)), ("b", Note(value=2))])
    reborn = Mailbox("a", links, lambda _, envelope: posted.append(envelope), traffic)
    reborn.reset(restarts=1)
    reborn.send(0, [("b", Note(value=3))])
    recipient = Mailbox("b", {}, None, traffic)
    for k in (2, 1, 2, 0, 3, 2):
        recipient.waiting.append(posted[k])
        recipient.read(1, lambda _, message: heard.append(message))
    assert heard == [Note(value=2), Phasors(values=()), Note(value=3)]


def test_messages_are_frozen_and_finite():
    with pytest.raises(ValidationError):
        Note(value=1).value = 2
    with pytest.raises(ValidationError):
        Note(value=math.nan)
    with pytest.raises(ValidationError):
        Phasors(values=(1j, complex(0, math.inf)))


def test_an_unchecked_message_is_an_ordinary_one():
    quick, validated = unchecked(Note, {"value": 1.0}), Note(value=1)
    assert quick == validated == pickle.loads(pickle.dumps(quick)) and hash(quick) == hash(validated)
    assert (repr(quick), quick.model_dump_json(exclude_unset=True)) == (repr(validated), validated.model_dump_json())
    assert quick.model_copy(update={"value": 2.0}, deep=True) == Note(value=2)
    with pytest.raises(ValidationError):
        quick.value = 2
    with pytest.raises(AttributeError, match="other"):
        quick.other  # noqa: B018
