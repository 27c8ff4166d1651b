# Written by async-opf: the input as it was resolved.
format: 1
name: fourbus-oltc
network:
  slack:
    - {bus: "1"}
  buses:
    - {id: "1", kv: 24.9}
    - {id: "2", kv: 24.9}
    - {id: "3", kv: 24.9}
    - {id: "4", kv: 24.9}
  lines:
    - {id: "2-3", from: "2", to: "3", length_km: 2.0, r_ohm_per_km: 0.193, x_ohm_per_km: 0.1194, c_nf_per_km: 240.0, max_i_a: 5000.0}
    - {id: "3-4", from: "3", to: "4", length_km: 2.0, r_ohm_per_km: 0.193, x_ohm_per_km: 0.1194, c_nf_per_km: 240.0, max_i_a: 5000.0}
  transformers:
    - {id: "1-2", from: "1", to: "2", sn_mva: 10.0, r_pu: 0.005, x_pu: 0.08, ratio: [0.9, 1.1]}
  loads:
    - {bus: "2", p_mw: 2.76, q_mvar: 1.38}
    - {bus: "3", p_mw: 2.16, q_mvar: 1.08}
    - {bus: "4", p_mw: 2.46, q_mvar: 1.23}
limits: {vm_min_pu: 0.9, vm_max_pu: 1.05, lines: []}
devices:
  - {id: pv2, bus: "2", kind: pv, s_max_mva: 0.4, min_power_factor: 0.9, welfare: {linear: 1.0, converter_loss: 0.05}}
  - {id: pv3, bus: "3", kind: pv, s_max_mva: 0.39, min_power_factor: 0.9, welfare: {linear: 1.0, converter_loss: 0.05}}
  - {id: pv4, bus: "4", kind: pv, s_max_mva: 0.46, min_power_factor: 0.9, welfare: {linear: 1.0, converter_loss: 0.05}}
objective: {loss_cost: 1.0, import_cost: 0.0}
policy: {name: newton}
seed: 1
reference: ipopt
clocks: {fast_hz: 10.0, slow_hz: 1.0, overrides: []}
links: {latency_s: 0.001, jitter_s: 0.0, loss: 0.0, duplicate: 0.0, burst_s: 0.0, overrides: []}
events:
  - {at_s: 1.0, crash: "bus:3", for_s: 1.0}
stop: {tolerance: 0.001}
