"""The newton simulation beside IPOPT and pandapower's runopp, on one problem. Each runs in a process of its own."""

import logging
import multiprocessing
import time
from collections.abc import Callable
from typing import Any

import study
from benchmarks.feeders import solar_feeder
from benchmarks.page import Table

SIZES = 100, 1000, 10_000
CAP_S = 120
WARM_UP_BUSES = 20

Answer = tuple[float, float | None]  # the seconds, and the welfare if it converged


def measure() -> Table:
    rows: Table = [["buses", "`newton`, simulated", "IPOPT", "`runopp`", "largest difference in welfare"]]
    for buses in SIZES:
        answers = [_capped(solver, buses) for solver in (_newton, _ipopt, _runopp)]
        welfares = [answer[1] for answer in answers if answer and answer[1] is not None]
        spread = f"{(max(welfares) - min(welfares)) / abs(welfares[0]):.0e}" if len(welfares) > 1 else ""
        rows.append([f"{buses:,}", *map(_cell, answers), spread])
        print(*rows[-1], flush=True)
    return rows


def _cell(answer: Answer | None) -> str:
    if answer is None:
        return f"no answer in {CAP_S} s"
    return f"{answer[0]:.3g} s" if answer[1] is not None else f"failed after {answer[0]:.3g} s"


def _capped(solver: Callable[[int], Answer], buses: int) -> Answer | None:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(solver, (WARM_UP_BUSES,))  # so that imports are not timed
        try:
            return pool.apply_async(solver, (buses,)).get(CAP_S)
        except multiprocessing.TimeoutError:
            return None


def _ours(how: Callable[[study.Scenario], study.Run], buses: int) -> Answer:
    scenario = study.load(solar_feeder(buses, boxes=True), {"reference": "none"})
    start = time.perf_counter()
    result = how(scenario).result
    return time.perf_counter() - start, result.welfare if result.status == "converged" else None


def _newton(buses: int) -> Answer:
    return _ours(study.run, buses)


def _ipopt(buses: int) -> Answer:
    return _ours(study.solve, buses)


def _runopp(buses: int) -> Answer:
    import pandapower

    logging.disable(logging.WARNING)
    net = _as_pandapower(solar_feeder(buses, boxes=True))
    start = time.perf_counter()
    try:
        pandapower.runopp(net, numba=False)
    except pandapower.OPFNotConverged:
        return time.perf_counter() - start, None
    return time.perf_counter() - start, -float(net.res_cost)


def _as_pandapower(scenario: dict[str, Any]) -> Any:
    import pandapower as pp

    def column(rows: list[dict[str, Any]], key: str, kind: Callable[[Any], Any] = float) -> list[Any]:
        return [kind(row[key]) for row in rows]

    network, limits, devices = scenario["network"], scenario["limits"], scenario["devices"]
    net, buses, lines, loads = pp.create_empty_network(), network["buses"], network["lines"], network["loads"]
    pp.create_buses(net, len(buses), column(buses, "kv"), min_vm_pu=limits["vm_min_pu"], max_vm_pu=limits["vm_max_pu"])
    grid = pp.create_ext_grid(net, 0, vm_pu=network["slack"]["vm_pu"])
    pp.create_poly_cost(net, grid, "ext_grid", cp1_eur_per_mw=scenario["objective"]["import_cost"])
    pp.create_lines_from_parameters(
        net,
        column(lines, "from", int),
        column(lines, "to", int),
        *(column(lines, key) for key in ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km")),
        column(lines, "max_i_a", lambda amperes: amperes / 1000),
        max_loading_percent=100.0,
    )
    pp.create_loads(net, column(loads, "bus", int), column(loads, "p_mw"), column(loads, "q_mvar"), controllable=False)
    bounds = {
        f"{side}_{key}": [device[key][k] for device in devices]
        for k, side in enumerate(("min", "max"))
        for key in ("p_mw", "q_mvar")
    }
    generators = pp.create_sgens(net, column(devices, "bus", int), 0.0, controllable=True, **bounds)
    welfares = column(devices, "welfare", dict)
    linear, quadratic = column(welfares, "linear", lambda slope: -slope), column(welfares, "target_weight")
    pp.create_poly_costs(net, generators, "sgen", cp1_eur_per_mw=linear, cp2_eur_per_mw2=quadratic)
    return net
