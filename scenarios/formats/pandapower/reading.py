"""How a net is to be read: as `runopp` would, or as `runpp` would."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from scenarios.errors import InputError, listing
from scenarios.formats.notes import note
from scenarios.formats.pandapower.circuit import Circuit
from scenarios.formats.pandapower.costs import costed_element
from scenarios.formats.pandapower.tables import POWER_LIMITS, Row, number, rows

# Of a net's `user_pf_options`, those that change the answer of runpp, and those that only change its way there.
_MODEL_OPTIONS = (
    "calculate_voltage_angles",
    "consider_line_temperature",
    "enforce_p_lims",
    "enforce_q_lims",
    "neglect_open_switch_branches",
    "switch_rx_ratio",
    "trafo3w_losses",
    "trafo_model",
)
_SOLVER_OPTIONS = (
    "algorithm",
    "check_connectivity",
    "init",
    "init_va_degree",
    "init_vm_pu",
    "lightsim2grid",
    "max_iteration",
    "numba",
    "permc_spec",
    "recycle",
    "tolerance_mva",
    "use_umfpack",
    "v_debug",
    "voltage_depend_loads",
)


@dataclass(frozen=True)
class Reading:
    """What of a net counts: its limits and costs or not, the ids of what is controllable, and pandapower's options."""

    has_limits: bool  # and costs
    controllable: frozenset[str]
    options: dict[str, Any]  # of pandapower's

    @property
    def is_opf(self) -> bool:
        return bool(self.controllable)


def model_options(user_options: Any) -> dict[str, Any]:
    """Those of a net's `user_pf_options` that change the answer of runpp, and that we follow."""
    return {key: user_options[key] for key in _MODEL_OPTIONS if isinstance(user_options, dict) and key in user_options}


def choose_reading(circuit: Circuit, use_opf_data: bool, user_options: Any, notes: list[str]) -> Reading:
    """A net is an OPF if anything in it is controllable. runopp then enforces all limits, whatever the options."""
    controllable: frozenset[str] = frozenset()
    if use_opf_data:
        controllable = frozenset(row["id"] for row in _controllable(circuit, notes))
    options = {"enforce_p_lims": True, "enforce_q_lims": True} if controllable else model_options(user_options)
    given = user_options if isinstance(user_options, dict) else {}
    unapplied = [str(key)[:80] for key in given if key not in options and key not in _SOLVER_OPTIONS]
    note(notes, unapplied, "this of user_pf_options is not applied")
    return Reading(use_opf_data, controllable, options)


def _controllable(circuit: Circuit, notes: list[str]) -> Iterator[Row]:
    """The rows that are meant to be dispatched, which shows in their having limits or a cost.

    A flag is not enough, since pandapower sets it on every gen, and on blank rows when a table gains one.
    """
    net = circuit.net
    costed = {costed_element(row) for table in ("poly_cost", "pwl_cost") for row in rows(net, table)}

    def is_meant(row: Row, limits: Iterable[str]) -> bool:
        return row["id"] in costed or any(not math.isnan(number(row, limit, math.nan)) for limit in limits)

    def flagged(table: str) -> list[Row]:
        return [row for row in circuit.supplied(table) if row.get("controllable")]

    yield from flagged("ext_grid")
    gens = flagged("gen")
    p_limits = ("min_p_mw", "max_p_mw")  # Q limits serve a power flow too
    if all(limit in net.gen for limit in POWER_LIMITS) and any(is_meant(row, p_limits) for row in gens):
        yield from gens
    for table in ("sgen", "load", "storage"):
        unmeant = [row["id"] for row in flagged(table) if not is_meant(row, POWER_LIMITS)]
        note(notes, unmeant, "flagged controllable but with neither limits nor a cost, so it keeps its saved power")
        found = [row for row in flagged(table) if is_meant(row, POWER_LIMITS)]
        missing = [limit for limit in POWER_LIMITS if limit not in net[table]]
        if found and missing:
            cause = f"controllable, but the table lacks {listing(missing)}; add it, or set opf_data: ignore"
            raise InputError(f"{listing(row['id'] for row in found)}: {cause}")
        yield from found
