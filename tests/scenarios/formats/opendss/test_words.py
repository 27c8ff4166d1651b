"""We split and abbreviate as the engine does, and what we write out it reads back."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from scenarios.formats.opendss.script.words import Names, Parameter, quoted, split, substituted
from tests.opendss_circuits import engine

LINES = st.text("ab1. \t,=!/\"'[](){}|~", max_size=30)


@pytest.fixture(scope="module")
def dss():
    return engine("New Circuit.a")


def engine_split(dss, line):
    dss.Parser.CmdString(line)
    found = []
    while (parameter := Parameter(dss.Parser.NextParam().lower(), dss.Parser.StrValue())).value:
        found.append(parameter)
    return found


@settings(max_examples=250)
@given(LINES)
def test_a_line_is_split_as_the_engine_splits_it(dss, line):
    assert split(line)[0] == engine_split(dss, line)


@given(st.lists(LINES.filter(bool), max_size=4))
def test_quoted_values_reach_the_engine_whole(dss, values):
    assume(not any(set("\"'])}") <= set(value) for value in values))
    line = " ".join(f"x={quoted(value)}" for value in values)
    assert engine_split(dss, line) == [("x", value) for value in values]


def test_what_follows_an_empty_value_is_told():
    assert split("New Line.a length=[1] , units=km ! why") == (
        [("", "New"), ("", "Line.a"), ("length", "1")],
        "units=km",
    )


def test_variables_stand_for_whole_words_or_what_comes_before_the_nodes():
    known = {"@bus": "mill", "@kw": "5"}
    assert substituted("@BUS.1.2 @kw @kwh a@kw", known) == "mill.1.2 5 @kwh a@kw"


def test_each_abbreviation_means_the_property_that_the_engine_sets(dss):
    dss.Text.Command("New Generator.g")
    names = Names(dss.Element.AllPropertyNames())
    words = {name[:k] for name in names.names for k in range(1, len(name) + 1)}
    numeric = {
        "kv",
        "kw",
        "kvar",
        "vminpu",
        "vmaxpu",
        "vpu",
        "maxkvar",
        "minkvar",
        "xd",
        "xdp",
        "xdpp",
        "h",
        "dispvalue",
    }
    meant = {word: name for word in sorted(words) if (name := names.names[names.position(word)]) in numeric}
    assert len(meant) > 30
    for value, (word, name) in enumerate(meant.items(), 2):
        dss.Text.Command(f"Edit Generator.g {word}={value}")
        assert float(dss.Properties.Value(name)) == pytest.approx(value), word


def test_a_value_without_a_name_is_for_the_next_property():
    given_ = [Parameter("", "a"), Parameter("le", "2"), Parameter("", "3")]
    assert list(Names(["Bus1", "Bus2", "Length", "Phases"]).in_full(given_)) == [
        ("bus1", "a"),
        ("length", "2"),
        ("phases", "3"),
    ]
