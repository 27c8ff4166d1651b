"""A finished run, as users get it. Its methods import pandas and matplotlib when they are called."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.errors import InputError
from scenarios.formats.pandapower import apply_state
from scenarios.loading.readers import is_pandapower_net
from study.moments import state_at
from study.store.folder import read_record
from study.store.result import Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Run(Record):
    """A scenario and what came of it, with tables and figures."""

    def table(self, name: str) -> "pd.DataFrame":
        """`buses`, `lines` and `devices` by id, `violations`, `convergence` and more; see docs/commands.md."""
        from study.report.frames import frame

        return frame(self, name)

    def figure(self, name: str) -> "Figure":
        """By the names that `report --figure` takes, and at the same size."""
        from study.report.figures import figure_named
        from study.report.plotting.figure import draw

        return draw(figure_named(name, [self]))

    def _repr_html_(self) -> str:
        from study.report.contents import notebook_card

        return notebook_card(self)

    def __repr__(self) -> str:
        return f"<Run of {self.result.name}: {self.result.status}, {self.result.reason}>"

    def apply_to(self, net: Any, at: Any = None) -> Any:
        """A copy of the run's pandapower net with its set-points in it, on which `runpp` has its voltages.

        A plan or a tracked run needs the moment `at`: seconds, a date or a time of day.
        """
        if not is_pandapower_net(net):
            raise InputError(f"apply_to needs a pandapower net, not a {type(net).__name__}")
        return apply_state(net, state_at(self, at))


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run's folder back. Its policy is not loaded, so this runs none of the user's code."""
    return Run(**vars(read_record(Path(folder))))
