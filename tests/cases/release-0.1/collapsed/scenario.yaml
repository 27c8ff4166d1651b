# Written by async-opf: the input as it was resolved.
format: 1
name: fourbus-cable
network:
  slack:
    - {bus: "1"}
  buses:
    - {id: "1", kv: 24.9}
    - {id: "2", kv: 24.9}
    - {id: "3", kv: 24.9}
    - {id: "4", kv: 24.9}
  lines:
    - {id: "1-2", from: "1", to: "2", length_km: 12.0, r_ohm_per_km: 0.193, x_ohm_per_km: 0.1194, c_nf_per_km: 240.0, max_i_a: 46.19}
    - {id: "2-3", from: "2", to: "3", length_km: 10.0, r_ohm_per_km: 0.193, x_ohm_per_km: 0.1194, c_nf_per_km: 240.0, max_i_a: 46.19}
    - {id: "3-4", from: "3", to: "4", length_km: 8.0, r_ohm_per_km: 0.193, x_ohm_per_km: 0.1194, c_nf_per_km: 240.0, max_i_a: 46.19}
  load_scale: 900.0
limits: {vm_min_pu: 0.9, vm_max_pu: 1.1, lines: []}
devices:
  - {id: load2, bus: "2", kind: flexible_load, p_mw: [0.05, 0.1], q_mvar: [0.03, 0.06]}
  - {id: load3, bus: "3", kind: flexible_load, p_mw: [0.06, 0.12], q_mvar: [0.027, 0.054]}
  - {id: generator4, bus: "4", kind: generator, p_mw: [0.0, 2.0], q_mvar: [0.0, 0.0], welfare: {linear: 1.0}}
objective: {loss_cost: 1.0, import_cost: 0.0}
policy: {name: newton}
seed: 1
reference: ipopt
clocks: {fast_hz: 10.0, slow_hz: 1.0, overrides: []}
links: {latency_s: 0.001, jitter_s: 0.0, loss: 0.0, duplicate: 0.0, burst_s: 0.0, overrides: []}
events: []
stop: {tolerance: 0.001}
