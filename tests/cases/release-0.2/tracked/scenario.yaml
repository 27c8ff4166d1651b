# Written by async-opf: the input as it was resolved.
format: 1
name: day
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
    - {id: ab, from: a, to: b, sn_mva: 5.0, r_pu: 0.01, x_pu: 0.06}
  loads:
    - {bus: c, p_mw: 0.5, q_mvar: 0.1, profile: homes}
limits: {vm_min_pu: 0.95, vm_max_pu: 1.03, lines: []}
devices:
  - {id: pvc, bus: c, kind: pv, s_max_mva: 2.0, min_power_factor: 0.9, welfare: {log_weight: 2.0, log_p0_mw: 0.5, converter_loss: 0.025}, profile: sun}
objective: {loss_cost: 1.0, import_cost: 0.0}
policy: {name: newton}
seed: 1
reference: ipopt
clocks: {fast_hz: 10.0, slow_hz: 1.0, overrides: []}
links: {latency_s: 0.001, jitter_s: 0.0, loss: 0.0, duplicate: 0.0, burst_s: 0.0, overrides: []}
events:
  - {at_s: 40.0, scale_loads: 1.2}
stop: {tolerance: 0.001}
timeline: {start: 0.0, for_s: 60.0, step_s: 20.0, reference_step_s: 20.0, warm_up_s: 20.0}
plant: {impedance_scale: 1.1, vm_noise_pu: 0.0001, solve_s: 2.0}
profiles: {time_s: "0.0 20.0 40.0 60.0", factors: {homes: "1.0 0.9 0.7 0.8", sun: "0.6 0.8 1.0 0.7"}}
