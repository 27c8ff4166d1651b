"""The key `forecast`: it is read as `profiles` is, and then put on their clock."""

from collections.abc import Iterator
from typing import Any

from scenarios.document import Problem, Record
from scenarios.errors import listing
from scenarios.profiles.file import ProfileFile
from scenarios.profiles.inlining import Reading, with_table
from scenarios.profiles.lining_up import Lineup
from scenarios.profiles.powers import Elements, NamedColumn
from scenarios.profiles.profile import Profile
from scenarios.schema.timeline import ProfilesSpec, Span, Timeline, scenario_clock


def with_forecast_written_out(document: Record) -> Record:
    """For a document whose profiles are written out."""
    try:
        profiles = ProfilesSpec.model_validate(document["profiles"]) if "profiles" in document else None
        timeline = Timeline.model_validate(document.get("timeline", {}), context=scenario_clock(document))
    except ValueError:  # the validation of the whole scenario tells the user why
        without = document.copy()
        del without["forecast"]
        return without
    return with_table(_ForecastReading(document, profiles, timeline.span(profiles)))


class _ForecastReading(Reading):
    """The profiles have settled the calendar and the timeline. A forecast may leave some of them out."""

    key = "forecast"

    def __init__(self, document: Record, profiles: ProfilesSpec | None, span: Span) -> None:
        self._calendar = profiles.calendar if profiles else None
        self._timeline_s = (span.start, span.end_s)
        super().__init__(document)

    def _powers(self, elements: Elements, file: ProfileFile) -> list[NamedColumn]:
        return elements.forecast(file)

    def _start_walls_s(self) -> list[float]:
        calendar = self._calendar
        return [calendar.wall_s(self._timeline_s[0])] if calendar and calendar.has_dates else []

    def _line_up(self, followed: list[ProfileFile], start_wall_s: float | None) -> Lineup:
        lineup = super()._line_up(followed, start_wall_s)
        if self._calendar:
            lineup.move_to(self._calendar, self._timeline_s[0])
        return lineup

    def _followed(self) -> dict[str, Profile]:
        if not any(name in self.profiles for name in self.uses):
            cause = f"has {listing(self.profiles)}, but the scenario follows {listing(self.uses) or 'no profile'}"
            raise self._refusal(Problem((self.key,), cause))
        self.uses = {name: path for name, path in self.uses.items() if name in self.profiles}
        return super()._followed()

    def _span(self) -> tuple[float, float]:
        return self._timeline_s

    def table(self) -> dict[str, Any]:
        return super().table() | {"calendar": None}

    def notes(self) -> Iterator[str]:
        yield from self._notes_on_files()
        if self.lineup.calendar and not self._calendar:
            zero = self.lineup.calendar.date_at(0)
            yield f"the profiles have no dates, so {zero} of the forecast is taken to be their time 0"
