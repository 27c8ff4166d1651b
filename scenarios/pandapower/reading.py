"""How a net is to be read: as `runopp` would, or as `runpp` would."""

from dataclasses import dataclass
from typing import Any

from scenarios.importing.notes import note
from scenarios.pandapower.tables import POWER_LIMITS, Row, rows
from scenarios.reading.errors import InputError, listing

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
    dispatches_gens: bool  # or else each injects what it does in the power flow
    options: dict[str, Any]  # of pandapower's

    @property
    def is_opf(self) -> bool:
        return bool(self.controllable)


def choose_reading(net: Any, use_opf_data: bool, user_options: Any, notes: list[str]) -> Reading:
    tables = ("ext_grid", "gen", "sgen", "load", "storage") if use_opf_data else ()
    controllable = frozenset(row["id"] for table in tables for row in _controllable(net, table))
    user_options = user_options if isinstance(user_options, dict) else {}
    if controllable:
        options = {"enforce_p_lims": True, "enforce_q_lims": True}
    else:
        options = {key: user_options[key] for key in _MODEL_OPTIONS if key in user_options}
    taken = {*options, *_SOLVER_OPTIONS}
    note(notes, (str(key)[:80] for key in user_options if key not in taken), "this of user_pf_options is not applied")
    return Reading(use_opf_data, controllable, bool(controllable) and not _missing_limits(net, "gen"), options)


def _missing_limits(net: Any, table: str) -> list[str]:
    return [] if table == "ext_grid" else [column for column in POWER_LIMITS if column not in net[table]]


def _controllable(net: Any, table: str) -> list[Row]:
    """A gen is controllable unless it says otherwise; but in a table without limits it is meant for a power flow."""
    missing = _missing_limits(net, table)
    if table == "gen" and missing:
        return []
    found = [row for row in rows(net, table) if row["in_service"] and row.get("controllable", table == "gen")]
    if found and missing:
        ids = listing(row["id"] for row in found)
        raise InputError(
            f"{ids}: controllable, but the table lacks {listing(missing)}; add it, or set opf_data: ignore"
        )
    return found
