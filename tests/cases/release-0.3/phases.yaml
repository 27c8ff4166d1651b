# A regulator and a capacitor in steps, a line of three phases and a lateral of one.
name: phases
network:
  slack: {bus: a}
  buses: [{id: a, kv: 4.16}, {id: b, kv: 4.16}, {id: c, kv: 4.16}, {id: d, kv: 4.16}]
  transformers:
    - {id: reg, from: a, to: b, sn_mva: 3, r_pu: 0.001, x_pu: 0.01, windings: [{phases: [1, 2, 3]}, {phases: [1, 2, 3], tap: [0.9, 1.1], steps: 8, numbered: [-4, 4]}]}
  lines:
    - id: bc
      from: b
      to: c
      length_km: 2
      phases: [1, 2, 3]
      r_ohm_per_km: [[0.3], [0.1, 0.3], [0.1, 0.1, 0.3]]
      x_ohm_per_km: [[0.6], [0.3, 0.6], [0.25, 0.25, 0.6]]
    - {id: cd, from: c, to: d, length_km: 1, phases: [2], r_ohm_per_km: [[0.8]], x_ohm_per_km: [[0.8]]}
  capacitors: [{id: bank, bus: c, q_mvar: 0.1, steps: 2}]
  loads:
    - {id: mill, bus: c, phases: [1, 2, 3], connection: delta, p_mw: 0.4, q_mvar: 0.2}
    - {id: farm, bus: d, phases: [2], p_mw: 0.1, q_mvar: 0.03, model: 2}
limits: {vm_min_pu: 0.95, vm_max_pu: 1.05}
add_pv: {per_load: 2}
objective: {loss_cost: 1}
