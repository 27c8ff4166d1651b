# Written by async-opf: the input as it was resolved.
format: 1
name: phases
network:
  unbalanced: true
  slack:
    - {bus: a}
  buses:
    - {id: a, kv: 4.16}
    - {id: b, kv: 4.16}
    - {id: c, kv: 4.16}
    - {id: d, kv: 4.16}
  lines:
    - {id: bc, from: b, to: c, length_km: 2.0, r_ohm_per_km: [[0.3], [0.1, 0.3], [0.1, 0.1, 0.3]], x_ohm_per_km: [[0.6], [0.3, 0.6], [0.25, 0.25, 0.6]], phases: [1, 2, 3]}
    - {id: cd, from: c, to: d, length_km: 1.0, r_ohm_per_km: [[0.8]], x_ohm_per_km: [[0.8]], phases: [2]}
  transformers:
    - {id: reg, from: a, to: b, sn_mva: 3.0, r_pu: 0.001, x_pu: 0.01, windings: [{}, {tap: [0.9, 1.1]}]}
  capacitors:
    - {id: bank, bus: c, q_mvar: 0.1}
  loads:
    - {id: mill, bus: c, phases: [1, 2, 3], connection: delta, p_mw: 0.4, q_mvar: 0.2}
    - {id: farm, bus: d, phases: [2], p_mw: 0.1, q_mvar: 0.03, model: 2}
limits: {vm_min_pu: 0.95, vm_max_pu: 1.05, lines: []}
devices:
  - {id: pvmill, bus: c, phases: [1, 2, 3], connection: delta, kind: pv, s_max_mva: 0.8, min_power_factor: 0.9, welfare: {log_weight: 0.8, log_p0_mw: 0.2, converter_loss: 0.0625}}
  - {id: pvfarm, bus: d, phases: [2], kind: pv, s_max_mva: 0.2, min_power_factor: 0.9, welfare: {log_weight: 0.2, log_p0_mw: 0.05, converter_loss: 0.25}}
objective: {loss_cost: 1.0, import_cost: 0.0}
policy: {name: newton}
seed: 1
reference: ipopt
clocks: {fast_hz: 10.0, slow_hz: 1.0, overrides: []}
links: {latency_s: 0.001, jitter_s: 0.0, loss: 0.0, duplicate: 0.0, burst_s: 0.0, overrides: []}
events: []
stop: {tolerance: 0.001}
