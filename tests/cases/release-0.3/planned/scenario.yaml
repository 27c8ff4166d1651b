# Written by async-opf: the input as it was resolved.
format: 1
name: day
notes:
  - "bank: held where it starts, as an automatic control acts only under `track`"
network:
  slack:
    - {bus: a}
  buses:
    - {id: a, kv: 10.0}
    - {id: b, kv: 10.0}
    - {id: c, kv: 10.0}
  lines:
    - {id: bc, from: b, to: c, length_km: 5.0, r_ohm_per_km: 0.6, x_ohm_per_km: 0.4, max_i_a: 200.0}
  transformers:
    - {id: oltc, from: a, to: b, steps: 4, position: 3, numbered: [-2, 2], move_s: 10.0, sn_mva: 5.0, r_pu: 0.01, x_pu: 0.06, ratio: [0.96, 1.04]}
  capacitors:
    - {id: bank, bus: c, q_mvar: 0.0, dead_time_s: 60.0}
  loads:
    - {bus: c, p_mw: 0.8, q_mvar: 0.4, profile: homes}
limits: {vm_min_pu: 0.95, vm_max_pu: 1.05, lines: []}
devices:
  - {id: car, bus: c, soc: 0.3, soc_end: 0.8, arrives_s: 3600.0, leaves_s: 14400.0, kind: ev, s_max_mva: 0.05, capacity_mwh: 0.1, welfare: {converter_loss: 100.0}}
  - {id: pvc, bus: c, kind: pv, s_max_mva: 0.8, min_power_factor: 0.9, welfare: {converter_loss: 5.0}, profile: sun}
  - {id: batteryc, bus: c, soc_min: 0.1, wear_cost: 5.0, kind: battery, s_max_mva: 0.2, capacity_mwh: 0.4, welfare: {converter_loss: 20.0}}
objective: {loss_cost: 20.0, import_cost: 1.0, import_cost_profile: price}
policy: {name: newton}
seed: 1
reference: ipopt
clocks: {fast_hz: 10.0, slow_hz: 1.0, overrides: []}
links: {latency_s: 0.001, jitter_s: 0.0, loss: 0.0, duplicate: 0.0, burst_s: 0.0, overrides: []}
events: []
stop: {tolerance: 0.001}
timeline: {start: 0.0, for_s: 14400.0, step_s: 3600.0, reference_step_s: 3600.0, warm_up_s: 60.0, record_s: 3600.0, plan_step_s: 3600.0, replan_s: 7200.0}
plant:
  impedance_scale: 1.0
  vm_noise_pu: 0.0
  solve_s: 600.0
  meters:
    - {agent: "bus:c", vm_bias_pu: 0.001}
profiles: {time_s: "0.0 3600.0 7200.0 10800.0 14400.0", factors: {homes: "0.6 0.7 1.0 1.2 1.0", sun: "1.0 0.8 0.3 0.1 0.0", price: "20.0 30.0 90.0 120.0 80.0"}, own_time_s: {}, hold: [], calendar: {origin: "2025-06-01T12:00:00", has_dates: true, shifts: []}}
forecast: {time_s: "0.0 7200.0 14400.0", factors: {sun: "0.8 0.5 0.0"}, own_time_s: {}, hold: []}
