"""Who drew and who gave power over time, beside the price that they answered."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from grid.device import Device
from grid.power_flow import Reals
from study.report.over_time.course import WATT, Course, Courses
from study.report.plotting.chart import Chart, Panel, Series, sentences

MOST_STORES = 6  # that have a line each; more are drawn as one

SIGNS = "Import is negative while the feeder exports."
STORE_SIGNS = "A store's power is negative while it charges."
TOGETHER = "The stores are drawn as one."


def dispatch(courses: Courses) -> Chart:
    stores = [*_stores_power(courses), *_stores_charge(courses)]
    panels = [*_price(courses), _import(courses), *_load(courses), *_generation(courses), *stores]
    are_apart = all(_draws_stores_apart(courses, course) for course in courses)
    caption = sentences(SIGNS, STORE_SIGNS if stores else "", TOGETHER if stores and not are_apart else "")
    return courses.chart("dispatch", "Power over time", caption, panels)


def _price(courses: Courses) -> Iterator[Panel]:
    varies = any(course.entry.run.scenario.objective.import_cost_profile for course in courses)
    series = _of_column(courses, "import_price")
    if varies and series:
        yield courses.panel("Price of import", "per MWh", series)


def _import(courses: Courses) -> Panel:
    return courses.power_panel("Import", [course.series(course.columns["import_mw"]) for course in courses])


def _load(courses: Courses) -> Iterator[Panel]:
    flexible = _of_devices(courses, "flexible_load", "flexible loads")
    fixed = _of_column(courses, "load_mw", "fixed loads" if flexible else "")
    if fixed or flexible:
        yield courses.power_panel("Load", [*fixed, *flexible])


def _generation(courses: Courses) -> Iterator[Panel]:
    generators = _of_devices(courses, "generator", "generators")
    available = []
    if not courses.is_overlay:  # there it would be the same line for each run
        (course,) = courses
        curtailed = course.columns["curtailed_mw"]
        if (curtailed > WATT).any():
            available.append(course.series(course.columns["pv_mw"] + curtailed, "PV available"))
    pv = _of_column(courses, "pv_mw", "PV" if generators or available else "")
    if pv or generators:
        yield courses.power_panel("Generation" if generators else "Sun", [*pv, *available, *generators])


def _of_column(courses: Courses, name: str, label: str = "") -> list[Series]:
    """Nothing if it is zero throughout, or unknown, as in a run that an earlier release stored."""
    series = [course.series(course.columns[name], label) for course in courses]
    return series if any(np.nan_to_num(each.y).any() for each in series) else []


def _of_devices(courses: Courses, kind: str, label: str) -> list[Series]:
    """The P of all devices of one kind together."""
    series = []
    for course in courses:
        names = [f"{spec.id}.p_mw" for spec in course.entry.run.scenario.devices if spec.kind == kind]
        if found := course.setpoints(names):
            times_s, powers = found
            series.append(course.series(powers.sum(axis=1), label, times_s=times_s))
    return series


def _stores_power(courses: Courses) -> Iterator[Panel]:
    series = []
    for course in courses:
        stores = _stores(course)
        found = course.setpoints([f"{device.id}.p_mw" for device in stores])
        if not found:
            continue
        times_s, powers = found
        if _draws_stores_apart(courses, course):
            for device, own in zip(stores, powers.T, strict=True):
                series.append(course.series(own, device.id, times_s=times_s))
        else:
            series.append(course.series(powers.sum(axis=1), times_s=times_s))
    if series:
        yield courses.power_panel("Stores' power", series)


def _stores_charge(courses: Courses) -> Iterator[Panel]:
    series = [each for course in courses for each in _charges(course, _draws_stores_apart(courses, course))]
    if series:
        yield replace(courses.panel("Stores' charge", "% of the capacity", series), y_range=(-3, 103))


def _charges(course: Course, is_apart: bool) -> Iterator[Series]:
    devices = _stores(course)
    found = course.setpoints([f"{device.id}.soc" for device in devices])
    if not found:
        return
    times_s, socs = found
    stores = [device.store for device in devices if device.store]
    # A row has the charge at the end of its step or period. The last row of a tracked run lasts no time.
    result = course.entry.result
    step_s = result.plan.step_s if result.plan else course.entry.run.scenario.span.step_s
    times_s = np.append(times_s[0], np.minimum(times_s + step_s, course.end_s))
    socs = np.vstack([[store.soc for store in stores], socs])
    if not is_apart:
        together = np.average(socs, axis=1, weights=[store.capacity for store in stores])
        yield _charge_series(course, times_s, together, "")
        return
    for device, store, own in zip(devices, stores, socs.T, strict=True):
        is_there = (store.arrives_s <= times_s) & (times_s <= store.leaves_s)
        yield _charge_series(course, times_s, np.where(is_there, own, np.nan), device.id)


def _charge_series(course: Course, times_s: Reals, soc: Reals, label: str) -> Series:
    """While a power holds, the charge runs straight, so this line has no steps."""
    return replace(course.series(100 * soc, label, times_s=times_s), held_until=None)


def _stores(course: Course) -> Sequence[Device]:
    """In the order in which the user wrote them, which is not the grid's."""
    by_id = {device.id: device for device in course.entry.grid.devices}
    return [by_id[spec.id] for spec in course.entry.run.scenario.devices if spec.is_store]


def _draws_stores_apart(courses: Courses, course: Course) -> bool:
    return not courses.is_overlay and len(_stores(course)) <= MOST_STORES
