"""Several files on one clock, which is that of the first file with dates.

Files that know their offset from UTC line up exactly. Others line up by what their clocks show at the timeline's start.
"""

from collections.abc import Collection, Sequence

from scenarios.profiles.entry import Entry
from scenarios.profiles.file import ProfileFile
from scenarios.schema.moments import Calendar
from scenarios.schema.stamps import DAY_S


def open_files(entries: Sequence[Entry], start_days: Collection[int]) -> list[ProfileFile]:
    """A typical year takes the year of the timeline's start, or else of another file."""
    is_alone = len({str(entry.file) for entry in entries}) == 1
    files = [ProfileFile(entry, start_days, is_alone) for entry in entries]
    first_days = [
        int(calendar.wall_s(file.timing.times_s[0]) // DAY_S)
        for file in files
        if (calendar := file.timing.calendar) and calendar.has_dates and not file.timing.has_no_year
    ]
    if start_days or not first_days:
        return files
    return [ProfileFile(file.entry, [max(first_days)], is_alone) if file.timing.has_no_year else file for file in files]


class Lineup:
    """The scenario's calendar, and what to add to each file's times to have the scenario's `time_s`."""

    def __init__(
        self, files: Sequence[ProfileFile], followed: Collection[ProfileFile], start_wall_s: float | None
    ) -> None:
        """`start_wall_s` is what the clock shows at the timeline's start, if that is given as a date."""
        self._calendars = {file: file.timing.calendar for file in files if file.timing.calendar}
        self.offsets_s = dict.fromkeys(files, 0.0)
        self.calendar: Calendar | None = None
        if not self._calendars:
            return
        dated = [file for file, calendar in self._calendars.items() if calendar.has_dates] or list(self._calendars)
        self._lead: ProfileFile | None = dated[0]
        self.calendar = lead = self._calendars[dated[0]]
        if len(files) == 1:
            return
        dated = [file for file in dated if file in followed] or dated
        if start_wall_s is None or not lead.has_dates:
            start_wall_s = max(self._calendars[file].wall_s(file.timing.times_s[0]) for file in dated)
        offsets_s = {file: _offset_s(calendar, lead, start_wall_s) for file, calendar in self._calendars.items()}
        zero_s = float(max(file.timing.times_s[0] + offsets_s[file] for file in dated))
        self.offsets_s |= {file: offset_s - zero_s for file, offset_s in offsets_s.items()}
        self.calendar = lead.counted_from(zero_s)

    def move_to(self, calendar: Calendar, start_s: float) -> None:
        """Put the files on the clock of the scenario's profiles, where the timeline starts at `start_s`."""
        self.calendar = calendar
        self._lead = None
        for file, own in self._calendars.items():
            wall_s = calendar.wall_s(start_s)
            if own.has_dates and not calendar.has_dates:  # that time of day, on the file's first day
                wall_s += own.wall_s(file.timing.times_s[0]) // DAY_S * DAY_S
            self.offsets_s[file] = _offset_s(own, calendar, wall_s)

    def note(self, file: ProfileFile, start_s: float, end_s: float) -> str | None:
        """What was assumed to line this file up over that span."""
        if not self.calendar or file is self._lead:
            return None
        lead = self._lead.label if self._lead else "the profiles"
        if not (own := self._calendars.get(file)):
            zero = self.calendar.date_at(0)
            return f"it has no dates, so its time 0 is taken to be {zero if self.calendar.has_dates else zero.time()}"
        own = own.counted_from(-self.offsets_s[file])
        changes_s = [from_s for from_s, _ in (*own.shifts, *self.calendar.shifts) if start_s < from_s <= end_s]
        differences_s = {round(own.wall_s(at_s) - self.calendar.wall_s(at_s)) for at_s in (start_s, *changes_s)}
        zones = [calendar.origin.tzinfo for calendar in (own, self.calendar)]
        if all(zones):
            return f"its clock differs from that of {lead}, which the scenario keeps" if any(differences_s) else None
        if own.has_dates and any(differences_s):
            return f"its clock parts from that of {lead}, as only one of them jumps; give each its `time_zone`"
        if any(zones):
            return f"it is taken to keep the clock of {lead}, though only one names its zone; `time_zone` settles it"
        return None


def _offset_s(own: Calendar, lead: Calendar, wall_s: float) -> float:
    """The lead's `time_s` at the time 0 of another file, if both clocks show `wall_s` at once."""
    if own.has_dates and own.origin.tzinfo and lead.origin.tzinfo:
        return own.origin.timestamp() - lead.origin.timestamp()
    own_wall_s = wall_s % DAY_S if lead.has_dates and not own.has_dates else wall_s
    return _time_s(lead, wall_s) - _time_s(own, own_wall_s)


def _time_s(calendar: Calendar, wall_s: float) -> float:
    """A reading that the clock skipped is taken as if it had not yet jumped."""
    time_s = calendar.time_s(wall_s)
    return _time_s(calendar, wall_s - 3600) + 3600 if time_s is None else time_s
