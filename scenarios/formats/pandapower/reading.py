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

_MODEL_OPTIONS = (
    *("calculate_voltage_angles", "consider_line_temperature", "enforce_p_lims", "enforce_q_lims"),
    *("neglect_open_switch_branches", "switch_rx_ratio", "trafo3w_losses", "trafo_model"),
)
_SOLVER_OPTIONS = (
    *("algorithm", "check_connectivity", "init", "init_va_degree", "init_vm_pu", "lightsim2grid", "max_iteration"),
    *("numba", "permc_spec", "recycle", "tolerance_mva", "use_umfpack", "v_debug", "voltage_depend_loads"),
)


@dataclass(frozen=True)
class Reading:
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
    controllable = frozenset(row["id"] for row in _controllable(circuit, notes)) if use_opf_data else frozenset()
    options = {"enforce_p_lims": True, "enforce_q_lims": True} if controllable else model_options(user_options)
    taken, given = {*options, *_SOLVER_OPTIONS}, user_options if isinstance(user_options, dict) else {}
    note(notes, (str(key)[:80] for key in given if key not in taken), "this of user_pf_options is not applied")
    return Reading(use_opf_data, controllable, options)


def _controllable(circuit: Circuit, notes: list[str]) -> Iterator[Row]:
    """A flag is not enough, since pandapower sets it on every gen, and on blank rows when a table gains one."""
    net = circuit.net
    costed = {costed_element(row) for table in ("poly_cost", "pwl_cost") for row in rows(net, table)}

    def is_meant(row: Row, limits: Iterable[str]) -> bool:
        return row["id"] in costed or any(not math.isnan(number(row, limit, math.nan)) for limit in limits)

    def flagged(table: str) -> list[Row]:
        return [row for row in circuit.supplied(table) if row.get("controllable")]

    yield from flagged("ext_grid")
    gens = flagged("gen")  # Q limits serve a power flow too
    if all(limit in net.gen for limit in POWER_LIMITS) and any(is_meant(row, POWER_LIMITS[:2]) for row in gens):
        yield from gens
    for table in ("sgen", "load", "storage"):
        unmeant = [row["id"] for row in flagged(table) if not is_meant(row, POWER_LIMITS)]
        note(notes, unmeant, "flagged controllable but with neither limits nor a cost, so it keeps its saved power")
        found = [row for row in flagged(table) if is_meant(row, POWER_LIMITS)]
        if found and (missing := [limit for limit in POWER_LIMITS if limit not in net[table]]):
            cause = f"controllable, but the table lacks {listing(missing)}; add it, or set opf_data: ignore"
            raise InputError(f"{listing(row['id'] for row in found)}: {cause}")
        yield from found
