# The feeder of ieee13-unbalanced.yaml, which says where its figures come from, with real switchgear: each regulator has
# 32 steps of 0.625%, and both capacitors can be switched. The three steps of the larger one are ours.
name: ieee13-stepped
network:
  frequency_hz: 60
  slack: {bus: "650", vm_pu: 1.0}
  buses:
    - {id: "650", kv: 4.16, x: 0, y: 4}
    - {id: "rg60", kv: 4.16, x: 0, y: 3.4}
    - {id: "632", kv: 4.16, x: 0, y: 2}
    - {id: "633", kv: 4.16, x: 1, y: 2}
    - {id: "634", kv: 0.48, x: 2, y: 2}
    - {id: "645", kv: 4.16, x: -1, y: 2}
    - {id: "646", kv: 4.16, x: -2, y: 2}
    - {id: "670", kv: 4.16, x: 0, y: 1}
    - {id: "671", kv: 4.16, x: 0, y: 0}
    - {id: "680", kv: 4.16, x: 0, y: -1}
    - {id: "684", kv: 4.16, x: -1, y: 0}
    - {id: "611", kv: 4.16, x: -2, y: 0}
    - {id: "652", kv: 4.16, x: -1, y: -1}
    - {id: "692", kv: 4.16, x: 1, y: 0}
    - {id: "675", kv: 4.16, x: 2, y: 0}
  lines:
    # Each matrix is a lower triangle. `&c601` names a configuration, and `<<: *c601` uses it again.
    - id: rg60-632
      from: "rg60"
      to: "632"
      length_km: 0.6096
      <<: &c601
        phases: [1, 2, 3]
        r_ohm_per_km: [[0.215305], [0.0969339, 0.209713], [0.0981766, 0.0953805, 0.212136]]
        x_ohm_per_km: [[0.632494], [0.311742, 0.651073], [0.263213, 0.239166, 0.642995]]
        c_nf_per_km: [[10.3836], [-3.28955, 9.82301], [-2.07596, -1.2225, 9.29376]]
    - {id: 632-670, from: "632", to: "670", length_km: 0.3048, <<: *c601}
    - {id: 670-671, from: "670", to: "671", length_km: 0.3048, <<: *c601}
    - {id: 671-680, from: "671", to: "680", length_km: 0.3048, <<: *c601}
    - id: 632-633
      from: "632"
      to: "633"
      length_km: 0.1524
      <<: &c602
        phases: [1, 2, 3]
        r_ohm_per_km: [[0.467644], [0.0981766, 0.464475], [0.0969339, 0.0953805, 0.462052]]
        x_ohm_per_km: [[0.734088], [0.263213, 0.744589], [0.311742, 0.239166, 0.752605]]
        c_nf_per_km: [[9.39331], [-1.7829, 8.53705], [-2.78635, -1.08586, 8.94103]]
    - id: 632-645
      from: "632"
      to: "645"
      length_km: 0.1524
      <<: &c603
        phases: [2, 3]
        r_ohm_per_km: [[0.826051], [0.128375, 0.822571]]
        x_ohm_per_km: [[0.837049], [0.285272, 0.843139]]
        c_nf_per_km: [[7.76271], [-1.48325, 7.69035]]
    - {id: 645-646, from: "645", to: "646", length_km: 0.09144, <<: *c603}
    - id: 671-684
      from: "671"
      to: "684"
      length_km: 0.09144
      <<: &c604
        phases: [1, 3]
        r_ohm_per_km: [[0.822571], [0.128375, 0.826051]]
        x_ohm_per_km: [[0.843139], [0.285272, 0.837049]]
        c_nf_per_km: [[7.69035], [-1.48325, 7.76271]]
    - id: 684-611
      from: "684"
      to: "611"
      length_km: 0.09144
      <<: &c605
        phases: [3]
        r_ohm_per_km: [[0.825927]]
        x_ohm_per_km: [[0.837298]]
        c_nf_per_km: [[7.44888]]
    - id: 684-652
      from: "684"
      to: "652"
      length_km: 0.24384
      <<: &c607
        phases: [1]
        r_ohm_per_km: [[0.834191]]
        x_ohm_per_km: [[0.318391]]
        c_nf_per_km: [[146.679]]
    - id: 692-675
      from: "692"
      to: "675"
      length_km: 0.1524
      <<: &c606
        phases: [1, 2, 3]
        r_ohm_per_km: [[0.495978], [0.198342, 0.490324], [0.177029, 0.198342, 0.495978]]
        x_ohm_per_km: [[0.277318], [0.020381, 0.251096], [-0.00888561, 0.020381, 0.277318]]
        c_nf_per_km: [[159.697], [0, 159.697], [0, 0, 159.697]]
    - {id: switch, from: "671", to: "692", length_km: 0, r_ohm_per_km: 0, x_ohm_per_km: 0}
  transformers:
    # `position` is where each stands before anything moves it, and `numbered` is how its dial counts.
    - id: reg1
      from: "650"
      to: rg60
      sn_mva: 1.666
      r_pu: 0
      x_pu: 0
      windings: [{phases: [1]}, {phases: [1], tap: [0.9, 1.1], steps: 32, position: 26, numbered: [-16, 16]}]
    - id: reg2
      from: "650"
      to: rg60
      sn_mva: 1.666
      r_pu: 0
      x_pu: 0
      windings: [{phases: [2]}, {phases: [2], tap: [0.9, 1.1], steps: 32, position: 24, numbered: [-16, 16]}]
    - id: reg3
      from: "650"
      to: rg60
      sn_mva: 1.666
      r_pu: 0
      x_pu: 0
      windings: [{phases: [3]}, {phases: [3], tap: [0.9, 1.1], steps: 32, position: 27, numbered: [-16, 16]}]
    - {id: xfm1, from: "633", to: "634", sn_mva: 0.5, r_pu: 0.011, x_pu: 0.02, max_loading: .inf}
  capacitors:
    - {id: cap675, bus: "675", q_mvar: 0.6, steps: 3, position: 3}
    - {id: cap611, bus: "611", phases: [3], q_mvar: 0.1, steps: 1, position: 1}
  loads:
    # Model 1, the default, is constant power; 2 is constant impedance, and 5 constant current.
    - {id: "634a", bus: "634", phases: [1], p_mw: 0.16, q_mvar: 0.11}
    - {id: "634b", bus: "634", phases: [2], p_mw: 0.12, q_mvar: 0.09}
    - {id: "634c", bus: "634", phases: [3], p_mw: 0.12, q_mvar: 0.09}
    - {id: "645", bus: "645", phases: [2], p_mw: 0.17, q_mvar: 0.125}
    - {id: "646", bus: "646", phases: [2, 3], connection: delta, p_mw: 0.23, q_mvar: 0.132, model: 2}
    - {id: "652", bus: "652", phases: [1], p_mw: 0.128, q_mvar: 0.086, model: 2}
    - {id: "670a", bus: "670", phases: [1], p_mw: 0.017, q_mvar: 0.01}
    - {id: "670b", bus: "670", phases: [2], p_mw: 0.066, q_mvar: 0.038}
    - {id: "670c", bus: "670", phases: [3], p_mw: 0.117, q_mvar: 0.068}
    - {id: "671", bus: "671", phases: [1, 2, 3], connection: delta, p_mw: 1.155, q_mvar: 0.66}
    - {id: "675a", bus: "675", phases: [1], p_mw: 0.485, q_mvar: 0.19}
    - {id: "675b", bus: "675", phases: [2], p_mw: 0.068, q_mvar: 0.06}
    - {id: "675c", bus: "675", phases: [3], p_mw: 0.29, q_mvar: 0.212}
    - {id: "692", bus: "692", phases: [3, 1], connection: delta, p_mw: 0.17, q_mvar: 0.151, model: 5}
    - {id: "611", bus: "611", phases: [3], p_mw: 0.17, q_mvar: 0.08, model: 5}
  load_scale: 0.4   # a sunny noon. The published load is 1
limits:
  vm_min_pu: 0.95
  vm_max_pu: 1.05
  lines: [{from: rg60, to: "632", max_i_a: 400}]
add_pv: {per_load: 1.5}
objective: {loss_cost: 1}
