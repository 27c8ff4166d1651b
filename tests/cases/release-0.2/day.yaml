# A minute on a short feeder, whose real grid differs from what the agents know.
name: day
profiles: day.csv
timeline: {step_s: 20, warm_up_s: 20, reference_step_s: 20}
plant: {impedance_scale: 1.1, vm_noise_pu: 0.0001, solve_s: 2}
policy: newton
network:
  slack: {bus: a}
  buses: [{id: a, kv: 10}, {id: b, kv: 10}, {id: c, kv: 10}]
  transformers: [{id: ab, from: a, to: b, sn_mva: 5, r_pu: 0.01, x_pu: 0.06}]
  lines: [{id: bc, from: b, to: c, length_km: 5, r_ohm_per_km: 0.6, x_ohm_per_km: 0.4, max_i_a: 200}]
  loads: [{bus: c, p_mw: 0.5, q_mvar: 0.1, profile: homes}]
limits: {vm_min_pu: 0.95, vm_max_pu: 1.03}
add_pv: {per_load: 4, profile: sun}
objective: {loss_cost: 1}
events: [{at_s: 40, scale_loads: 1.2}]
