"""The profiles that an imported network brings along, as one whole table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scenarios.schema.moments import Calendar

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Profiles:
    """Named factors over time, linear between rows."""

    origin: str  # the network, for messages
    names: Sequence[str]
    times_s: Floats  # rising
    factors: Floats  # a row for each time, a column for each name
    calendar: Calendar | None = None
