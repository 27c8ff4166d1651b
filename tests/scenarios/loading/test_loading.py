import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from scenarios import text
from scenarios.loading import SHIPPED
from scenarios.loading.overrides import parse_assignment
from scenarios.loading.yaml_format import format_yaml, parse_yaml
from scenarios.per_unit import build_grid
from study import InputError
from tests.answers import chain
from tests.feeders import mixed_scenario, with_healing_faults

IEEE13 = (SHIPPED / "ieee13.yaml").read_text(encoding="utf-8")
TIE = '    - {id: tie, from: "646", to: "633", length_km: 1, r_ohm_per_km: 0.4, x_ohm_per_km: 0.4}\n'


def edited(tmp_path, *changes, encoding="utf-8"):
    content = IEEE13
    for old, new in changes:
        content, count = re.subn(old, new, content)
        assert count
    (path := tmp_path / "feeder.yaml").write_bytes(content.encode(encoding, errors="replace"))
    return path


def problems(source, overrides=None):
    with pytest.raises(InputError) as error:
        study.load(source, overrides)
    return error.value.problems


def line_of(fragment):
    return IEEE13[: IEEE13.index(fragment)].count("\n") + 1


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (("\n", "\r\n"), "utf-8-sig"),
        (("\n", "\r"), "utf-8"),
        (("Modified", "Modifié"), "utf-16"),
        (("Modified", "Modifié"), "utf-16-le"),
        (("Modified", "Modifié"), "cp1252"),
        ((r'"(\d+)"', r"\1"), "utf-8"),
        (("0.01,", "1e-2,"), "utf-8"),
        (("0.02,", "+.02E0,"), "utf-8"),
        (("kind: pv", "Kind: PV"), "utf-8"),
        (("policy: primal", "POLICY: Primal"), "utf-8"),
        (("\nname", "\n---\nname"), "utf-8"),
        ((r"\Z", "events:\n"), "utf-8"),
        ((r"(?m)^  ", "    "), "utf-8"),
        ((r"(?m)^  ", "\xa0\xa0"), "utf-8"),
        ((r"(?m)^  ", "\t"), "utf-8"),
        ((": ", ":\xa0"), "utf-8"),
    ],
)
def test_a_file_as_people_save_it_reads_the_same(tmp_path, change, encoding):
    assert study.load(edited(tmp_path, change, encoding=encoding)).as_document() == study.load("ieee13").as_document()


def test_ids_keep_their_spelling():
    assert parse_yaml("[007, 1.10, no, 1e3]", "", []) == ["007", "1.10", "no", "1e3"]


def test_anchors_and_merges():
    assert parse_yaml("a: &w {x: 1, y: 2}\nb: {<<: *w, y: 3}", "", [])["b"] == {"x": "1", "y": "3"}


@pytest.mark.parametrize(
    ("old", "new", "where", "words"),
    [
        ("vm_max_pu", "vmax_pu", "vm_max_pu", ["limits.vmax_pu", "did you mean vm_max_pu"]),
        ("2.4384", "-2.4384", "2.4384", ["network.lines[684-652].length_km", "-2.4384"]),
        ("0.0506", ".nan", "0.0506", ["devices[pv634].s_max_mva", "finite"]),
        ("vm_pu: 1.03", "vm_pu: 1,03", "vm_pu: 1.03", ["decimal comma"]),
        ("frequency_hz: 60", "frequency_hz: 59,9", "frequency_hz", ["decimal comma"]),
        ('to: "675"', 'to: "999"', 'to: "675"', ["[692-675].to", "no bus 999"]),
        ("id: pv633", "id: pv632", "id: pv633", ["pv632", "duplicate"]),
        ("seed: 1", "name: again", "seed: 1", ["name is repeated"]),
        ('"646", kv: 4.16', '"646", kv: 0.4', 'id: "645-646"', ["645-646", "0.4 kV", "transformer"]),
        ("kind: pv, s_max_mva: 0.048,", "kind: wind,", "id: pv633", ["wind", "flexible_load"]),
        ("s_max_mva: 0.048,", "p_mw: [0, 1],", "id: pv633", ["a pv has no p_mw"]),
        ("policy: primal ", "policy: primel ", "policy: primal ", ["did you mean primal"]),
        ("policy: primal ", "policy: {name: primal, stp: 1} ", "policy: primal ", ["policy.stp", "did you mean step"]),
        ("loss: 0,", "loss: 20,", "loss: 0,", ["links.loss", "less than or equal to 1"]),
        ("seed: 1", 'events: [{at_s: 1, crash: "bus:9"}]', "seed: 1", ["no agent bus:9"]),
        ("seed: 1", 'events: [{at_s: 1, cut: ["bus:650", "line:692-675"]}]', "seed: 1", ["have no link"]),
    ],
)
def test_an_error_names_the_line_and_the_cause(tmp_path, old, new, where, words):
    found = problems(edited(tmp_path, (re.escape(old), new)))
    assert any(f"feeder.yaml:{line_of(where)}:" in p and all(word in p for word in words) for p in found), found


def test_all_problems_come_at_once(tmp_path):
    changes = (
        ("vm_max_pu", "vmax"),
        ("2.4384", "-1"),
        ("(?=  transformers:)", TIE),
        (r".*684-611.*\n", ""),
        ("seed: 1", "name: b"),
    )
    found = "\n".join(problems(edited(tmp_path, *changes)))
    assert all(
        word in found
        for word in ("vmax", "length_km", "loop", "island: no line leads from a slack to bus 611", "repeated")
    )


def test_a_loop_lists_its_lines_and_no_others(tmp_path):
    (found,) = problems(edited(tmp_path, ("(?=  transformers:)", TIE)))
    assert set(re.search("of the lines (.*?);", found)[1].split(", ")) == {"632-633", "tie", "645-646", "632-645"}


def test_two_slacks_on_one_feeder_are_a_loop():
    (found,) = problems(chain(3), {"network.slack": [{"bus": "0"}, {"bus": "2"}]})
    assert "loop" in found and "l2, l1" in found


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("- a\n", "keys and values"),
        ("a: {b: 1\nc: 2\n", "starts on line 1"),
        ("a: 1\n---\nb: 2\n", "second document"),
        ("a: " + "[" * 100_000, "nested deeper"),
        ("a: &a [*a]", "no finished anchor"),
        ("a0: &a0 [x]\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1}, ' * 9}]\n" for k in range(1, 20)), "aliases expand"),
        ("```yaml\na: 1\n```\n", "a.yaml:1: ``` marks code"),
        ("a: \x07", "control character"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_scenario_is_refused(tmp_path, content, cause):
    (path := tmp_path / "a.yaml").write_text(content)
    assert cause in problems(path)[0]


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (path := tmp_path / "a.yaml").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    assert "larger than the limit" in problems(path)[0]


def test_overrides_reach_list_items_by_id_and_by_position():
    changes = [
        "devices.pv633.s_max_mva=1e-1",
        "network.loads.0.p_mw=2",
        "network.slack.vm_pu=1",
        "policy.step=gradient",
    ]
    scenario = study.load("ieee13", dict(map(parse_assignment, changes)))
    assert (scenario.devices[1].s_max_mva, scenario.network.loads[0].p_mw) == (0.1, 2)
    assert (scenario.network.slack[0].vm_pu, scenario.policy.options) == ((1, 1), {"step": "gradient"})


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("links.loss=2", "less than or equal to 1"),
        ("link.loss=0.3", "did you mean links"),
        ("seed.x=1", "not a mapping"),
        ("events.0.at_s=1", "must be a list"),
        ("network.slack.vm_pu=0", "network.slack.vm_pu: must be greater than 0"),
        ("network.lines.l1.max_i_a=1e-300", "must be at least 1e-15"),
    ],
)
def test_a_bad_override_is_blamed_on_the_option(assignment, cause):
    key, value = parse_assignment(assignment)
    (found,) = problems(parse_yaml(format_yaml(chain(3)), "file", []), {key: value})
    assert found.startswith(f"--set {key}: ") and cause in found


def test_a_stray_byte_in_utf_8_is_refused_with_its_line(tmp_path):
    (path := tmp_path / "a.yaml").write_bytes("name: Zürich\r\n\r\n".encode() + b"# 20 \xb0C\r\n")
    assert "a.yaml:3: the byte 0xB0" in problems(path)[0]


def test_an_override_leaves_the_other_users_of_an_alias_alone(tmp_path):
    path = edited(tmp_path, (r"(pv632.*welfare: )", r"\1&w "), (r"(pv633.*welfare: )\{.*?\}", r"\1*w"))
    first, second, *_ = study.load(path, {"devices.pv633.welfare.linear": 5}).devices
    assert (first.welfare.linear, second.welfare.linear) == (0, 5)


def test_per_unit_values():
    grid = build_grid(study.load("ieee13", {"limits.lines": [{"from": "671", "to": "632", "max_s_mva": 2}]}))
    assert grid.lines[0].z == pytest.approx((0.040721 + 0.130687j), rel=1e-4)
    assert grid.lines[0].max_current == pytest.approx(0.39629, rel=1e-4)
    assert (grid.lines[4].max_current, grid.lines[4].max_power) == (float("inf"), 2)
    assert (grid.lines[-1].z, grid.lines[-1].max_current) == (0.022 + 0.04j, 0.5)


def test_add_pv_sizes_by_the_unscaled_load():
    scenario = study.load(chain(3, load_mw=2, add_pv={"per_load": 1.5}), {"network.load_scale": 0.1})
    assert [(device.id, device.bus, device.s_max_mva) for device in scenario.devices] == [("pv2", "2", 3)]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.text(st.characters(exclude_categories=["Cs"])))
def test_a_written_scenario_reads_back_the_same(seed, name):
    scenario = study.load(with_healing_faults(mixed_scenario(seed), seed, 10) | {"name": name})
    written = format_yaml(scenario.as_document())
    assert study.load(parse_yaml(written, "", [])).as_document() == scenario.as_document()
    assert yaml.safe_load(written)["network"]["buses"][0]["id"] == "a0"


JUNK = st.sampled_from(["", "[]", "{}", "[[1]]", "{a: 1}", "-1", "0", "1e400", "1e-400", ".inf", "x", "[1, 2, 3]", "~"])


@settings(max_examples=60)
@given(st.data())
def test_any_value_anywhere_is_read_or_refused_cleanly(data):
    document = node = with_healing_faults(mixed_scenario(data.draw(st.integers(0, 50)), 4), 1, 10)
    path = []
    while isinstance(node, dict | list) and node and (not path or data.draw(st.integers(0, 4))):
        path.append(step := data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node)))))
        node = node[step]
    try:
        grid = build_grid(
            study.load(document, dict([parse_assignment(f"{'.'.join(map(str, path))}={data.draw(JUNK)}")]))
        )
    except InputError as error:
        assert error.problems
    else:
        assert len(grid.lines) == len(grid.buses) - len(grid.supplies)


def test_a_file_can_hold_its_profiles_as_lists(tmp_path):
    path = tmp_path / "inline.yaml"
    path.write_text(
        "network: {slack: {bus: a}, buses: [{id: a, kv: 1}], loads: [{bus: a, p_mw: 1}], load_profile: homes}\n"
        "profiles: {time_s: [0, 9e2], factors: {homes: [0.5, 1]}}\n"
    )
    assert study.load(path).profiles.factor("homes", 450) == 0.75
