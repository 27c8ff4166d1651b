"""One profile of a file in the scenario's time, and the stretch of it that is whole."""

from functools import cached_property

import numpy as np

from scenarios.profiles.file import ProfileFile
from scenarios.profiles.sheet import Column
from scenarios.profiles.table import Floats
from scenarios.schema.timeline import reach_s, rows_covering


class Profile:
    """A column of a file, which is parsed when it is first needed."""

    def __init__(self, file: ProfileFile, column: Column, offset_s: float, unit: float = 1.0) -> None:
        """`unit` is the value in the column that stands for a factor of 1."""
        self._unit = unit
        self.file = file
        self.column = column
        self.times_s = (file.timing.times_s + offset_s).round(6) if offset_s else file.timing.times_s

    @cached_property
    def values(self) -> Floats:
        return self.file.values(self.column) / self._unit

    @cached_property
    def filled(self) -> slice:
        """The rows from its first entry to its last: a download may have none yet for the days to come."""
        rows = np.flatnonzero(self.file.has_entry(self.column))
        if not len(rows):
            raise self.file.fault(self.column, 0)
        return slice(int(rows[0]), int(rows[-1]) + 1)

    def extent(self, rows: slice) -> tuple[float, float]:
        """The first and the last moment that these rows cover."""
        times_s = self.times_s[rows]
        return float(times_s[0]), reach_s(times_s[-2:].tolist(), self.file.entry.hold)

    def rows_over(self, start_s: float, end_s: float) -> slice:
        """The filled rows that it takes to give the profile between those times."""
        rows = rows_covering(self.times_s.data, start_s, end_s)
        return slice(max(rows.start, self.filled.start), min(rows.stop, self.filled.stop))

    def whole_rows(self, start_s: float, end_s: float) -> slice:
        """The longest stretch of rows with no fault that covers those times. A fault between them is refused."""
        file = self.file
        needed = self.rows_over(start_s, end_s)
        bad_rows = np.flatnonzero(np.isnan(self.values)).tolist()
        gaps = file.timing.gaps()
        for row in bad_rows:
            if needed.start <= row < needed.stop:
                raise file.fault(self.column, row)
        for row, line in file.holes.items():
            if needed.start < row < needed.stop:
                raise file.refusal(line, self.column, "a gap: the row has no number; fill it in")
        for row in [row for row in gaps if needed.start < row < needed.stop][:1]:
            line = file.timing.lines[row]
            if not file.entry.hold:
                raise file.refusal(line, self.column, f"{gaps[row]}; add the missing rows, or `hold` the last value")
            file.notes.append(f"row {line}: {gaps[row]}; over such gaps the last value holds")
        breaks = [*file.holes, *([] if file.entry.hold else gaps)]
        starts = [0, *breaks, *(row + 1 for row in bad_rows)]
        stops = [len(self.times_s), *breaks, *bad_rows]
        return slice(max(row for row in starts if row <= needed.start), min(row for row in stops if row >= needed.stop))


class Constant(Profile):
    """A factor of 1 wherever the column has a row."""

    @cached_property
    def values(self) -> Floats:
        return np.ones(len(self.times_s))
