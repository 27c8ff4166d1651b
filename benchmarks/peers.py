"""The newton simulation beside central solvers, on the same problem. Each runs in a process of its own."""

import logging
import multiprocessing
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import study
from benchmarks import days, studies
from benchmarks.feeders import solar_feeder
from benchmarks.page import Table, shown
from benchmarks.studies import Keys

SIZES = 100, 1000, 10_000
CAP_S = 600
RUNOPP_CAP_S = 60


class Answer(NamedTuple):
    """What a solver found, and how long it took."""

    seconds: float
    welfare: float | None = None  # if it converged
    is_cut_off: bool = False

    def __str__(self) -> str:
        if self.is_cut_off:
            return f"no answer in {self.seconds:.0f} s"
        return f"{'failed after ' if self.welfare is None else ''}{self.seconds:.3g} s"


Solver = Callable[[Keys], Answer]


def measure() -> Table:
    rows = [["problem", "IPOPT", "`newton` over IPOPT", "`runopp`", "largest difference in welfare"]]
    warm_up = solar_feeder(studies.WARM_UP_BUSES, boxes=True)
    for buses in SIZES:
        scenario = solar_feeder(buses, boxes=True)
        runopp = _apart(_runopp, scenario, warm_up, RUNOPP_CAP_S)
        rows.append(_row(f"{buses:,} buses", (_newton, _ipopt), scenario, warm_up, runopp))
    for title, feeder in studies.ieee_feeders():
        if feeder:
            rows.append(_row(title, (_newton, _ipopt), feeder, studies.warm_up_feeder(unbalanced=True)))
        else:
            rows.append([title, studies.NOT_GIVEN, "", "", ""])
    for title, day in studies.plans():
        rows.append(_row(f"plan: {title}", (_newton_plan, _ipopt_plan), day, days.day(studies.WARM_UP_BUSES)))
    return rows


def _row(
    title: str, solvers: tuple[Solver, Solver], scenario: Keys, warm_up: Keys, runopp: Answer | None = None
) -> list[str]:
    newton, ipopt = (_apart(solver, scenario, warm_up) for solver in solvers)
    both_converged = newton.welfare is not None and ipopt.welfare is not None
    ratio = f"{newton.seconds / ipopt.seconds:.2g}" if both_converged else f"`newton`: {newton}"
    spread = _spread(newton, ipopt, runopp) if runopp else _spread(newton, ipopt)
    return shown([title, str(ipopt), ratio, str(runopp or ""), spread])


def _spread(*answers: Answer) -> str:
    welfares = [answer.welfare for answer in answers if answer.welfare is not None]
    return f"{(max(welfares) - min(welfares)) / abs(welfares[0]):.0e}" if len(welfares) > 1 else ""


def _apart(solver: Solver, scenario: Keys, warm_up: Keys, cap_s: float = CAP_S) -> Answer:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(solver, (warm_up,))  # so that imports are not timed
        try:
            return pool.apply_async(solver, (scenario,)).get(cap_s)
        except multiprocessing.TimeoutError:
            return Answer(cap_s, is_cut_off=True)


def _ours(how: Callable[[study.Scenario], study.Run], keys: Keys) -> Answer:
    scenario = study.load(keys, {"reference": "none"})
    start = time.perf_counter()
    result = how(scenario).result
    seconds = time.perf_counter() - start
    return Answer(seconds, result.welfare) if result.status == "converged" else Answer(seconds)


def _newton(scenario: Keys) -> Answer:
    return _ours(study.run, scenario)


def _ipopt(scenario: Keys) -> Answer:
    return _ours(study.solve, scenario)


def _newton_plan(scenario: Keys) -> Answer:
    return _ours(study.plan, scenario)


def _ipopt_plan(scenario: Keys) -> Answer:
    return _ours(lambda day: study.plan(day, solver="ipopt"), scenario)


def _runopp(scenario: Keys) -> Answer:
    import pandapower

    logging.disable(logging.WARNING)
    net = _as_pandapower(scenario)
    start = time.perf_counter()
    try:
        pandapower.runopp(net, numba=False)
    except pandapower.OPFNotConverged:
        return Answer(time.perf_counter() - start)
    return Answer(time.perf_counter() - start, -float(net.res_cost))


def _as_pandapower(scenario: Keys) -> Any:
    import pandapower as pp

    def column(rows: list[dict[str, Any]], key: str, kind: Callable[[Any], Any] = float) -> list[Any]:
        return [kind(row[key]) for row in rows]

    network, limits, devices = (scenario[key] for key in ("network", "limits", "devices"))
    buses, lines, loads = (network[key] for key in ("buses", "lines", "loads"))
    net = pp.create_empty_network()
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
    linear = column(welfares, "linear", lambda slope: -slope)
    quadratic = column(welfares, "target_weight")
    pp.create_poly_costs(net, generators, "sgen", cp1_eur_per_mw=linear, cp2_eur_per_mw2=quadratic)
    return net
