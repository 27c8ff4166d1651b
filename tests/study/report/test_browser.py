"""The report in Chromium."""

import shutil
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import sync_playwright

import study

NAME = "</script><b id=x>$a_b$ &amp; 配电"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        executable = shutil.which("chromium") or playwright.chromium.executable_path
        if not Path(executable).exists():
            pytest.skip("there is no Chromium to test the report in; get one with `playwright install chromium`")
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a scenario's report, and afterwards requires that it fetched nothing and logged nothing."""
    page, requests, complaints = browser.new_page(viewport={"width": 1200, "height": 2400}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    address = (tmp_path / "report.html").as_uri()

    def open_report(scenario):
        study.run(scenario, out=tmp_path)
        page.goto(address)
        return page

    yield open_report
    page.close()
    assert (requests, complaints) == ([address], [])


def centre(page, selector):
    box = page.locator(selector).evaluate("element => element.getBoundingClientRect().toJSON()")
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def tooltip_at(page, x, y):
    page.mouse.move(x, y)
    tooltip = page.get_by_role("tooltip")
    return tooltip.inner_text() if tooltip.is_visible() else None


def chain(folder, ids, **keys):
    size = {"length_km": 0.02, "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.2}
    network = {
        "slack": {"bus": ids[0]},
        "buses": [{"id": bus, "kv": 20} for bus in ids],
        "lines": [{"id": bus, "from": ids[k], "to": bus, **size} for k, bus in enumerate(ids[1:])],
        "loads": [{"bus": ids[-1], "p_mw": 1}],
    }
    (folder / "chain.yaml").write_text(yaml.safe_dump({"network": network, "reference": "none", **keys}))
    return study.load(folder / "chain.yaml")


def test_the_marked_limits_show_their_values_on_hover(show):
    page = show(study.load("ieee13", {"policy": "newton"}))
    bus = tooltip_at(page, *centre(page, ".binding .on-bus"))
    assert bus.startswith("bus 652, 4.16 kV\n1.0500 pu")
    assert "binding: vm_max_pu 1.05" in bus
    line = tooltip_at(page, *centre(page, ".binding .on-line"))
    assert line.startswith("line 650-632\n")
    assert "55 A at 632" in line
    assert "loading 100.0%" in line
    assert tooltip_at(page, 5, 5) is None


def test_the_extremes_have_the_colours_at_the_ends_of_the_key(show):
    page = show(study.load("ieee13", {"policy": "newton"}))
    for layer, element in (("buses", "bus 652"), ("lines", "line 650-632")):
        top = f".drawing .{layer} path:last-child"
        colour = page.locator(top).evaluate("path => getComputedStyle(path).stroke")
        ramp = page.locator(f"[name={layer}] + .ramp").evaluate("ramp => getComputedStyle(ramp).backgroundImage")
        assert ramp.endswith(f"{colour})")
        assert tooltip_at(page, *centre(page, top)).startswith(element)


def test_a_slanted_line_of_a_map_shows_its_conductors(show):
    page = show(study.load("ieee13-unbalanced", {"reference": "none", "network.buses.rg60.x": 1.5}))
    line = tooltip_at(page, *centre(page, ".binding .on-line"))
    assert line.startswith("line rg60-632") and "400 A at 632.3" in line


def test_names_stay_text(show, tmp_path):
    device = {"id": NAME, "bus": NAME, "kind": "pv", "s_max_mva": 0.1, "welfare": {"linear": 1}}
    page = show(chain(tmp_path, [NAME, "end"], name=NAME, notes=[NAME], devices=[device]))
    assert page.title() == page.locator("h1").inner_text() == NAME
    assert tooltip_at(page, *centre(page, ".slacks")).startswith(f"bus {NAME}, 20 kV")
    assert page.get_by_role("cell", name=NAME, exact=True).count() == 2
    assert page.locator("b").count() == 0


def test_a_crowded_feeder_zooms_about_the_pointer(show, tmp_path):
    page = show(chain(tmp_path, [f"b{k}" for k in range(400)], stop={"max_messages": 10}))
    x, y = centre(page, ".slacks")

    def bus_near(dx):
        found = (tooltip_at(page, x + dx + step, y) for step in range(0, 60, 2))
        return int(next(text for text in found if text.startswith("bus")).split(",")[0].removeprefix("bus b"))

    before = bus_near(400)
    page.mouse.dblclick(x, y)
    assert tooltip_at(page, x, y).startswith("bus b0,")
    assert bus_near(400) == pytest.approx(before / 2, abs=1)
    page.get_by_label("Zoom out").click()
    assert bus_near(400) == before
