# Written by async-opf: the input as it was resolved.
format: 1
name: "every key"
notes:
  - "a note of the user's"
network:
  frequency_hz: 60.0
  slack:
    - {bus: a, vm_pu: [1.0, 1.03], va_deg: 5.0, p_mw: [-9.0, 9.0], q_mvar: [-9.0, 9.0], welfare: {linear: -1.0}}
    - {bus: "007", vm_pu: [1.01, 1.01]}
  buses:
    - {id: a, name: Station, kv: 20.0}
    - {id: "b.1", kv: 20.0, vm_min_pu: 0.92, vm_max_pu: 1.04, joined: [{id: "b.2", name: Bar}]}
    - {id: c, kv: 0.4}
    - {id: "007", kv: 10.0}
    - {id: "8", kv: 10.0}
  lines:
    - {id: ab, name: Cable, from: a, to: "b.1", max_s_mva: 6.0, parts: [{id: ab1, current_share: 0.5}, {id: ab2, current_share: 0.5}], length_km: 6.0, r_ohm_per_km: 0.3, x_ohm_per_km: 0.2, c_nf_per_km: 200.0, g_us_per_km: 1.0, max_i_a: 200.0}
    - {id: spur, from: "8", to: "007", length_km: 2.0, r_ohm_per_km: 0.5, x_ohm_per_km: 0.3}
  transformers:
    - {id: t, from: "b.1", to: c, max_s_mva: 1.2, sn_mva: 1.0, r_pu: 0.01, x_pu: 0.05, g_pu: 0.001, b_pu: -0.002, ratio: [0.95, 1.05], shift_deg: 150.0, max_loading: 1.1}
  capacitors:
    - {id: bank, bus: "b.1", q_mvar: 0.2, p_mw: 0.001}
  loads:
    - {id: town, name: Town, bus: "b.1", p_mw: 2.0, q_mvar: 0.6}
    - {bus: c, p_mw: 0.3}
    - {bus: "8", p_mw: 0.4, q_mvar: 0.1}
  load_scale: 900.0
limits:
  vm_min_pu: 0.95
  vm_max_pu: 1.05
  lines:
    - {from: "007", to: "8", max_i_a: 20.0}
devices:
  - {id: roof, name: Roof, bus: c, kind: pv, s_max_mva: 0.3, p_max_mw: 0.25, min_power_factor: 0.9, welfare: {log_weight: 0.1, log_p0_mw: 0.2, converter_loss: 0.1}}
  - {id: engine, bus: "8", kind: generator, p_mw: [0.0, 2.0], q_mvar: [-0.2, 0.2], welfare: {constant: -1.0, q_linear: 0.01, q_weight: 0.5, points: [[0.0, 0.0], [1.0, -0.1], [2.0, -2.0]]}}
  - {id: pump, bus: "b.1", kind: flexible_load, p_mw: [0.1, .inf], q_mvar: [0.05, 0.05], welfare: {target_mw: 1.0, target_weight: 2.0}}
  - {id: "pvb.1", bus: "b.1", kind: pv, s_max_mva: 1.0, min_power_factor: 0.95, welfare: {linear: 1.0, converter_loss: 0.2}}
  - {id: pvc, bus: c, kind: pv, s_max_mva: 0.15, min_power_factor: 0.95, welfare: {linear: 1.0, converter_loss: 0.2}}
  - {id: pv8, bus: "8", kind: pv, s_max_mva: 0.2, min_power_factor: 0.95, welfare: {linear: 1.0, converter_loss: 0.2}}
objective: {loss_cost: 0.5, import_cost: 0.4}
policy: {name: newton}
seed: 3
reference: ipopt
start: {vm_pu: 1.01, va_deg: 0.0}
clocks:
  fast_hz: 10.0
  slow_hz: 1.0
  overrides:
    - {agent: "bus:c", fast_hz: 5.0}
links:
  latency_s: 0.01
  jitter_s: 0.01
  loss: 0.05
  duplicate: 0.05
  burst_s: 0.2
  overrides:
    - {between: ["bus:a", "line:ab"], loss: 0.1}
events:
  - {at_s: 1.0, crash: "bus:c", for_s: 2.0}
  - {at_s: 2.0, cut: ["bus:8", "line:spur"], for_s: 2.0}
  - {at_s: 6.0, scale_loads: 1.1}
stop: {max_messages: 100000, max_time_s: 5000.0, tolerance: 0.001}
