"""The table of profiles becomes part of the scenario, which then needs no other file.

Of a file it takes the longest stretch around the timeline over which the profiles that are followed are whole.
"""

import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from scenarios.document import KeyPath, Problem, Record, explain
from scenarios.errors import InputError, listing
from scenarios.profiles.entry import Entry
from scenarios.profiles.file import ProfileFile
from scenarios.profiles.lining_up import Lineup, open_files
from scenarios.profiles.powers import CONSTANT, Elements, NamedColumn
from scenarios.profiles.profile import Constant, Profile
from scenarios.profiles.table import Floats, Profiles
from scenarios.schema.fields import name_key
from scenarios.schema.moments import ScenarioClock
from scenarios.schema.profile_checks import NOT_FOLLOWED, no_such_profile, span_problems
from scenarios.schema.stamps import DAY_S, ORDERS, is_stamp, parse_clock, parse_day, split_stamp
from scenarios.schema.timeline import Timeline
from scenarios.schema.validation import schema_problems

_SOURCES = Path | pd.DataFrame | pd.Series


def with_profiles_written_out(document: Record) -> Record:
    """With the table in place of files, a DataFrame or an imported network's profiles, and with the notes on it."""
    if isinstance(table := document["profiles"], Profiles):
        written = document.copy()
        factors = {name: _packed(column) for name, column in zip(table.names, table.factors.T, strict=True)}
        written["profiles"] = {"time_s": _packed(table.times_s), "factors": factors, "calendar": table.calendar}
        return written
    return with_table(Reading(document))


def with_table(reading: "Reading") -> Record:
    written = reading.document.copy()
    written[reading.key] = reading.table()
    if isinstance(given := written.get("notes") or [], list | tuple):
        written["notes"] = [*given, *dict.fromkeys(reading.notes())]
    return written


class Reading:
    """The files of a scenario that is not validated yet, since its dates need their calendar."""

    key = "profiles"

    def __init__(self, document: Record) -> None:
        self.document = document
        timeline = document.get("timeline")
        self.timeline = timeline if isinstance(timeline, dict) else {}
        start_walls_s = self._start_walls_s()
        self.files = open_files(self._entries(), {int(wall_s // DAY_S) for wall_s in start_walls_s})
        columns = self._named_columns()
        self.uses = {name: path for path, name in _profile_uses(self.document)}
        followed = [file for file in self.files if any(each.name in self.uses for each in columns[file])]
        self.lineup = self._line_up(followed, start_walls_s[0] if len(set(start_walls_s)) == 1 else None)
        self.profiles: dict[str, list[Profile]] = {}
        for file in self.files:
            offset_s = self.lineup.offsets_s[file]
            for name, column, unit in columns[file]:
                self.profiles.setdefault(name, []).append(Profile(file, column, offset_s, unit))
            if file.entry.sets and CONSTANT in self.uses:
                self.profiles.setdefault(CONSTANT, [Constant(file, columns[file][0].column, offset_s)])
        self.followed = self._followed()
        self.start_s, self.end_s = self._span()

    def _named_columns(self) -> dict[ProfileFile, list[NamedColumn]]:
        """Those of each file. An element that has a column of its own follows it in `document` from here on."""
        columns = {}
        for file in self.files:
            if file.entry.sets:
                elements = Elements(self.document)
                columns[file] = self._powers(elements, file)
                self.document = elements.document
            else:
                columns[file] = [NamedColumn(name, column) for name, column in file.named_columns()]
        return columns

    def _powers(self, elements: Elements, file: ProfileFile) -> list[NamedColumn]:
        return elements.follow(file)

    def _start_walls_s(self) -> list[float]:
        return _readings_of(self.timeline.get("start"))

    def _line_up(self, followed: list[ProfileFile], start_wall_s: float | None) -> Lineup:
        return Lineup(self.files, followed, start_wall_s)

    def _entries(self) -> list[Entry]:
        given = self.document[self.key]
        if isinstance(given, _SOURCES):
            return [Entry(file=given)]
        if not isinstance(given, list) or not given:
            cause = "must be a file or a list of files"
            if self.key == "profiles":
                cause = "must be a file, a list of files, or `network` for those of SimBench or an OpenDSS script"
            raise self._refusal(Problem((self.key,), cause))
        entries = []
        for position, keys in enumerate(given):
            with self._validating(Entry, (self.key, position)):
                entries.append(Entry.model_validate({"file": keys} if isinstance(keys, _SOURCES) else keys))
            if not isinstance(entries[-1].file, _SOURCES):
                raise self._refusal(Problem((self.key, position, "file"), "must be the name of a file"))
        return entries

    def _followed(self) -> dict[str, Profile]:
        uses = self.uses
        if unknown := [name for name in uses if name not in self.profiles]:
            raise self._refusal(*(Problem(uses[name], no_such_profile(name, self.profiles)) for name in unknown))
        for name in uses:
            if len(found := self.profiles[name]) > 1:
                files = listing(dict.fromkeys(profile.file.label for profile in found))
                cause = f"{len(found)} columns are named {name} in {files}, letter case aside; rename one"
                raise found[0].file.sheet.refusal(cause)
        return {name: found[0] for name, found in self.profiles.items() if name in uses}

    @property
    def _needed(self) -> dict[str, Profile]:
        """The profiles that set the timeline: if none is followed, the first."""
        name, found = next(iter(self.profiles.items()))
        return self.followed or {name: found[0]}

    def _span(self) -> tuple[float, float]:
        """The start and the end of the timeline."""
        profiles = list(self._needed.values())
        profiles = [profile for profile in profiles if len(profile.times_s) > 1] or profiles[:1]
        first_s = max(float(profile.times_s[profile.filled][0]) for profile in profiles)
        last_s = min(float(profile.times_s[profile.filled][-1]) for profile in profiles)
        reach_s = min(profile.extent(profile.filled)[1] for profile in profiles)
        if any(len(profile.times_s[profile.filled]) == 1 < len(profile.times_s) for profile in profiles):
            reach_s = last_s  # one value among empty cells is no constant
        extent = ScenarioClock(self.lineup.calendar, first_s, reach_s)
        if first_s > reach_s:
            spans = "; ".join(dict.fromkeys(_extent_text(profile, extent) for profile in profiles))
            raise self._refusal(Problem(("profiles",), f"have no time in common: {spans}. `year` moves a file"))
        with self._validating(Timeline, ("timeline",)):
            timeline = Timeline.model_validate(self.timeline, context=extent)
        start_s = first_s if timeline.start is None else timeline.start
        end_s = max(last_s, start_s) if timeline.for_s is None else start_s + timeline.for_s
        if problems := list(span_problems(extent, start_s, end_s, 1e-6 * (end_s - start_s))):
            raise self._refusal(*problems)
        return start_s, end_s

    def table(self) -> dict[str, Any]:
        """The keys of a `ProfilesSpec`."""
        needed = self._needed
        whole = {name: profile.whole_rows(self.start_s, self.end_s) for name, profile in needed.items()}
        extents = [profile.extent(whole[name]) for name, profile in needed.items()]
        from_s = min(max(first_s for first_s, _ in extents), self.start_s)
        to_s = min(reach_s for _, reach_s in extents)
        rows = {name: _shared(profile.rows_over(from_s, to_s), whole[name]) for name, profile in needed.items()}
        first_name, first = next(iter(needed.items()))
        times_s = first.times_s[rows[first_name]]
        table: dict[str, Any] = {"time_s": _packed(times_s), "factors": {}, "own_time_s": {}, "hold": []}
        for name, (profile, *namesakes) in self.profiles.items():
            if name not in needed:
                # Kept if it fits in as it is, so that a change to the loaded scenario can still follow it.
                rows[name] = rows[first_name]
                fits = not namesakes and np.array_equal(profile.times_s, first.times_s)
                if not fits or np.isnan(profile.values[rows[name]]).any():
                    continue
            table["factors"][name] = _packed(profile.values[rows[name]])
            if not np.array_equal(own_s := profile.times_s[rows[name]], times_s):
                table["own_time_s"][name] = _packed(own_s)
            if profile.file.entry.hold:
                table["hold"].append(name)
        return table | {"calendar": self.lineup.calendar}

    def notes(self) -> Iterator[str]:
        yield from self._notes_on_files()
        if spare := listing(name for name in self.profiles if name not in self.followed):
            yield spare + NOT_FOLLOWED
        if not self.followed and all(re.fullmatch(r"(load)?\d+", name) for name in self.profiles):
            yield "if each column of the profiles is the power of one load, list them as [{file: …, sets: load.p_mw}]"

    def _notes_on_files(self) -> Iterator[str]:
        for name, profile in self._needed.items():
            file = profile.file
            assumed = self.lineup.note(file, self.start_s, self.end_s)
            yield from (f"{file.label}: {note}" for note in (*file.notes, assumed) if note)
            if name != CONSTANT and profile.filled != slice(0, len(profile.times_s)):
                extent = _extent_text(profile, ScenarioClock(self.lineup.calendar))
                yield f"{name} has empty cells at an end, so {extent}"

    def _refusal(self, *problems: Problem) -> InputError:
        return InputError(*(explain(self.document, problem) for problem in problems))

    @contextmanager
    def _validating(self, model: type[Any], path: KeyPath) -> Iterator[None]:
        try:
            yield
        except ValidationError as error:
            raise self._refusal(*schema_problems(error, model, path)) from None


def _profile_uses(document: Record) -> Iterator[tuple[KeyPath, str]]:
    """What `Scenario.profile_uses` will give: each key whose name ends in `profile`, and its value."""
    network = document.get("network")
    holders: dict[KeyPath, Any] = {(key,): document.get(key) for key in ("network", "objective", "add_pv")}
    loads = network.get("loads") if isinstance(network, dict) else None
    for path, items in ((("network", "loads"), loads), (("devices",), document.get("devices"))):
        if isinstance(items, list | tuple):
            holders |= {(*path, position): item for position, item in enumerate(items)}
    for place, holder in holders.items():
        for key, name in holder.items() if isinstance(holder, dict) else ():
            if str(key).endswith("profile") and isinstance(name, str | int):
                yield (*place, key), name_key(str(name))


def _readings_of(start: Any) -> list[float]:
    """What a start that is a date may mean, in the seconds that a clock shows since 1970."""
    text = start.isoformat() if isinstance(start, date) else str(start).strip()
    if text.isdigit() or not is_stamp(text):
        return []
    day_text, clock_text = split_stamp(text)
    clock = parse_clock(clock_text)
    days = [parse_day(day_text, order) for order in ORDERS]
    return [day * DAY_S + clock.seconds for day in days if clock and day is not None]


def _extent_text(profile: Profile, clock: ScenarioClock) -> str:
    times_s = profile.times_s[profile.filled]
    return f"{profile.file.label} runs from {clock.shown(times_s[0])} to {clock.shown(times_s[-1])}"


def _shared(one: slice, other: slice) -> slice:
    return slice(max(one.start, other.start), min(one.stop, other.stop))


def _packed(numbers: Floats) -> "array[float]":
    return array("d", numbers.astype(float).tobytes())
