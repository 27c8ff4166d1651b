"""A script runs no program, loads no library, writes no file and cannot take us down; a bad one is named."""

import json
import os
import re
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.formats.opendss import reading
from scenarios.formats.opendss.script import allowed, screening
from scenarios.formats.opendss.script.files import Copies
from scenarios.formats.opendss.script.statements import Statement
from scenarios.formats.opendss.script.words import Names, Parameter, split
from tests.opendss_circuits import FIRST_LINE, engine, imported, script


def refusal(path, **network):
    with pytest.raises(InputError) as error:
        imported(path, **network)
    return str(error.value)


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ("New Generator.g bus1=farm UserM=absent.so", "usermodel would load"),
        ("New Generator.g bus1=farm UserData=x absent.so", "shaftmodel would load"),
        ("New Storage.s bus1=farm\nNew Load.x bus1=farm\nStorage.s.dyna=absent.so", "dynadll would load"),
        ("var @lib=absent.so\nNew PVSystem.p bus1=farm\nm 'usermodel'=@lib", "usermodel would load the library absent"),
        ("BatchEdit CapControl..* user=absent.so", "usermodel would load"),
        ("Redirect loads.dss", "no file loads.dss"),
        ("Redirect MASTER", "include itself"),
        ("New Line.x bus1=farm bus2=y linecode=overhaed", "overhaed"),
        ("New PVSystem.p bus1=farm kvarLimit=3", "no property kvarlimit"),
        ("New Lien.x", "did you mean line"),
        ("Solev", "not a command"),
        ("Set voltbases=[1]", "did you mean voltagebases"),
        ("New Loadshape.s npts=2 mult=(file=gone.csv)", "no file gone.csv"),
        ("New Vsource.twin bus1=head basekv=12.47", "one phase of their own"),
        ("New Transformer.t buses=[farm y] enabled=no\nNew RegControl.t transformer=t winding=2", "no enabled element"),
        ("New UPFC.u bus1=farm.1 bus2=y.1", "upfc.u"),
        ("New Load.x bus1=farm.1.2.4 phases=2 model=2", "floating star point"),
        ("New Load.x bus1=farm.1.2.3.4 rneut=0", "with a reactor"),
        ("New Line.x bus1=farm bus2=y length=0", "line.x has no impedance"),
        ("New Load.x bus1=farm kv=0", "load.x has no finite admittance"),
        ("New Load.x bus1=farm model=8", "needs zipv"),
        ("Reconductor line1=trunk line2=spur editstring='length=1'", "command inside"),
        ("New Loadshape.s npts=1000000000 mult=[1]", "memory"),
    ],
)
def test_a_bad_line_is_refused_by_file_and_line(tmp_path, added, words):
    message = refusal(script(tmp_path, added))
    assert message.startswith(f"{tmp_path / 'Master.dss'}:{FIRST_LINE + added.count(chr(10))}:"), message
    assert words in message.lower()


def test_no_program_is_run_even_if_the_environment_allows_it(tmp_path, monkeypatch, command):
    monkeypatch.setenv("DSS_CAPI_ALLOW_DOSCMD", "1")
    done = command(script(tmp_path, f"dosc touch {tmp_path / 'ran'}"))
    assert done.code == 2
    assert f"Master.dss:{FIRST_LINE}" in done.text.replace("\n", "")
    assert not (tmp_path / "ran").exists()


def test_no_file_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    writers = f"""
        New Loadshape.s npts=2 interval=1 mult=[1 2] action=dblsave
        New Monitor.m Line.trunk action=save
        New EnergyMeter.m Line.trunk action=zonedump
        New Generator.g bus1=farm debugtrace=yes
        Set datapath="{tmp_path}" recorder=yes demandinterval=yes tracecontrol=yes querylog=yes
        Solve mode=yearly number=100000000
        sh voltages
        exp voltages "{tmp_path / "v.csv"}"
        Save circuit dir="{tmp_path / "saved"}"
        Dump
        AlignFile Master.dss
        CvrtLoadshapes
    """
    imported(script(tmp_path, writers))
    assert [path.name for path in tmp_path.iterdir()] == ["Master.dss"]


def test_every_property_of_the_engine_that_names_a_file_is_screened():
    from dss_python_backend import ffi, lib

    classes = json.loads(ffi.string(lib.DSS_ExtractSchema(ffi.NULL, 0)))["classes"]
    named = {p["name"].lower() for each in classes for p in each["properties"] if "IsFilename" in p["flags"]}
    assert named == allowed.LIBRARIES | allowed.TEXT_FILES | allowed.BINARY_FILES


@pytest.fixture(scope="module")
def generator():
    dss = engine("New Circuit.a", "New Generator.g")
    return Names(dss.Element.AllPropertyNames())


WORDS = st.sampled_from(["", "", "u", "userm", "userd", "sh", "shaftd", "d", "de", "dutys", "kw", "h"])
VALUES = st.lists(st.sampled_from(["1", " ", "usermodel=x", "=", '"', "'", "]", ")", "!", ","]), min_size=1).map(
    "".join
)


@given(st.lists(st.builds(Parameter, WORDS, VALUES), max_size=5))
def test_what_passes_the_screen_names_no_library_and_no_trace(generator, parameters):
    statement, copies = Statement("edit", parameters, "here", Path()), Copies(Path(), print)
    try:
        kept = screening.properties(statement, "generator", generator, parameters, copies)
        text = screening.written(statement, kept, copies)
    except InputError:
        return
    passed, rest = split(text)
    assert not rest
    assert {name for name, _ in passed} <= set(generator.names) - allowed.LIBRARIES - allowed.DROPPED


def test_a_loop_names_its_lines(tmp_path):
    assert re.search(r"Master.dss:\d+:.*loop.*line.tie", refusal(script(tmp_path, "New Line.tie bus1=farm bus2=head")))


def test_a_circuit_that_we_would_solve_differently_is_refused_by_its_node(tmp_path):
    lost_in_rounding = "New Transformer.z buses=[farm z] xhl=1e-12 %loadloss=0\nNew Load.z bus1=z"
    message = refusal(script(tmp_path, lost_in_rounding))
    assert re.search(rf"at node \w+\.\d our power flow is.* transformer.z .*Master.dss:{FIRST_LINE}", message)


def test_files_that_double_each_other_are_refused_quickly(tmp_path):
    for k in range(40):
        (tmp_path / f"{k}.dss").write_text(f"Redirect {k + 1}.dss\n" * 2 * (k < 39))
    assert "39.dss is included more than" in refusal(script(tmp_path, "Redirect 0.dss"))


def test_loads_that_the_feeder_cannot_carry_are_not_taken_for_impedances(tmp_path):
    assert "does not converge" in refusal(script(tmp_path, "New Load.big bus1=farm kw=90000"))


def test_a_part_of_a_script_is_told_from_a_master(tmp_path):
    (path := tmp_path / "codes.txt").write_text("! nothing but a remark\n")
    assert "master file" in refusal(path)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pipes among its files")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.dss")
    assert "no file pipe.dss" in refusal(script(tmp_path, "Redirect pipe.dss"))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize(("signal", "words"), [("SIGSEGV", "crashed"), ("SIGXCPU", "more than the limit of 10 s")])
def test_a_child_that_dies_is_bad_input(tmp_path, monkeypatch, signal, words):
    (stand_in := tmp_path / "engine").write_text(f"#!/bin/sh\nulimit -c 0\nkill -{signal[3:]} $$\n")
    stand_in.chmod(0o700)
    monkeypatch.setattr(reading.sys, "executable", str(stand_in))
    assert words in refusal(script(tmp_path))


def test_a_missing_extra_gives_the_pip_command(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "find_spec", lambda _: None)
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    assert "pip install '.[opendss]'" in refusal(script(tmp_path))
