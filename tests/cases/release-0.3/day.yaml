# Four hours on a short feeder with a battery, a car, a tap changer in steps and a capacitor that switches by itself.
name: day
profiles: day.csv
forecast: forecast.csv
timeline: {for_s: 4h, step_s: 1h, warm_up_s: 60, plan_step_s: 1h, replan_s: 2h, reference_step_s: 1h, record_s: 1h}
plant: {solve_s: 600, meters: [{agent: "bus:c", vm_bias_pu: 0.001}]}
clocks: {fast_hz: 10, slow_hz: 1}
objective: {import_cost_profile: price, loss_cost: 20}
network:
  slack: {bus: a}
  buses: [{id: a, kv: 10}, {id: b, kv: 10}, {id: c, kv: 10}]
  transformers:
    - {id: oltc, from: a, to: b, sn_mva: 5, r_pu: 0.01, x_pu: 0.06, ratio: [0.96, 1.04], steps: 4, position: 3, numbered: [-2, 2], move_s: 10}
  lines: [{id: bc, from: b, to: c, length_km: 5, r_ohm_per_km: 0.6, x_ohm_per_km: 0.4, max_i_a: 200}]
  capacitors:
    - {id: bank, bus: c, q_mvar: 0.2, steps: 1, position: 0, dead_time_s: 60, control: {vm_pu: [1.0, 1.06], delay_s: 30}}
  loads: [{bus: c, p_mw: 0.8, q_mvar: 0.4, profile: homes}]
limits: {vm_min_pu: 0.95, vm_max_pu: 1.05}
add_pv: {per_load: 1, profile: sun, welfare: {converter_loss: 5}}
add_batteries: {per_load: 0.25, hours: 2, soc_min: 0.1, wear_cost: 5, welfare: {converter_loss: 20}}
devices:
  - {id: car, bus: c, kind: ev, s_max_mva: 0.05, capacity_mwh: 0.1, soc: 0.3, soc_end: 0.8, arrives_s: "13:00", leaves_s: "16:00", welfare: {converter_loss: 100}}
