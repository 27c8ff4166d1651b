"""The one use of pandapower's private functions, kept apart since a new version of pandapower may change them.

Its public `to_ppc` drops options, and does not tell which rows of the result stand for which buses and branches.
"""

import inspect
from typing import Any

import pandapower

from scenarios.errors import InputError
from scenarios.formats.pandapower.tables import blaming_the_net

# Switches times buses. pandapower joins buses in a time that grows so, unless it takes a second to compile that step.
WORTH_COMPILING = 10**7

_DEFAULTS = {"calculate_voltage_angles": True, "trafo_model": "t"}
# The conversion demands these, though no power flow is solved with them.
_FIXED = {
    "algorithm": "nr",
    "init": "flat",
    "max_iteration": "auto",
    "tolerance_mva": 1e-8,
    "trafo_loading": "current",
    "check_connectivity": True,
    "voltage_depend_loads": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
}


def converted(net: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    """The case that runpp would solve, and the rows in it of the net's buses and branches. The net is changed."""
    arguments = _DEFAULTS | options | _FIXED
    try:
        from pandapower.auxiliary import _init_runpp_options
        from pandapower.pd2ppc import _pd2ppc

        # Try the signatures first, or a change in them would be blamed on the user's net.
        inspect.signature(_init_runpp_options).bind(net, **arguments)
        inspect.signature(_pd2ppc).bind(net)
        with blaming_the_net():
            _init_runpp_options(net, **arguments)
            net._options["numba"] = len(net.switch) * len(net.bus) > WORTH_COMPILING
            ppc, _ = _pd2ppc(net)
        lookups = net._pd2ppc_lookups
        branches = lookups["branch"] | {"closed_switches": net._impedance_bb_switches}
        return ppc, {"bus": lookups["bus"], "branch": branches}
    except (AttributeError, ImportError, KeyError, TypeError) as error:
        cause = f"pandapower {pandapower.__version__} has changed the inner functions that we read a net with ({error})"
        raise InputError(f"{cause}; install another, as with pip install 'pandapower==3.5.*'") from None
