# A summer day on the 13-node feeder, with three batteries and an electric car, for `plan`.
# The price is negative around noon, and highest in the evening, when the households draw most.
name: ieee13-day
profiles: ieee13-day.csv  # made up, by examples/make_day.py
timeline: {for_s: 24h, step_s: 1h}
objective: {import_cost_profile: price, loss_cost: 20}  # both per MWh
network:
  frequency_hz: 60
  slack: {bus: "650", vm_pu: 1.02}
  buses:
    - {id: "650", kv: 4.16}
    - {id: "632", kv: 4.16}
    - {id: "633", kv: 4.16}
    - {id: "634", kv: 0.48}
    - {id: "645", kv: 4.16}
    - {id: "646", kv: 4.16}
    - {id: "671", kv: 4.16}
    - {id: "680", kv: 4.16}
    - {id: "684", kv: 4.16}
    - {id: "611", kv: 4.16}
    - {id: "652", kv: 4.16}
    - {id: "692", kv: 4.16}
    - {id: "675", kv: 4.16}
  lines:
    - {id: "650-632", from: "650", to: "632", length_km: 6.096, r_ohm_per_km: 0.1156, x_ohm_per_km: 0.371, c_nf_per_km: 12.0, max_i_a: 55}
    - {id: "632-633", from: "632", to: "633", length_km: 1.524, r_ohm_per_km: 0.3679, x_ohm_per_km: 0.4722, c_nf_per_km: 10.8, max_i_a: 55}
    - {id: "632-645", from: "632", to: "645", length_km: 1.524, r_ohm_per_km: 0.6959, x_ohm_per_km: 0.5549, c_nf_per_km: 9.2, max_i_a: 55}
    - {id: "645-646", from: "645", to: "646", length_km: 0.9144, r_ohm_per_km: 0.6959, x_ohm_per_km: 0.5549, c_nf_per_km: 9.2, max_i_a: 55}
    - {id: "632-671", from: "632", to: "671", length_km: 6.096, r_ohm_per_km: 0.1156, x_ohm_per_km: 0.371, c_nf_per_km: 12.0, max_i_a: 55}
    - {id: "671-680", from: "671", to: "680", length_km: 3.048, r_ohm_per_km: 0.1156, x_ohm_per_km: 0.371, c_nf_per_km: 12.0, max_i_a: 55}
    - {id: "671-684", from: "671", to: "684", length_km: 0.9144, r_ohm_per_km: 0.6959, x_ohm_per_km: 0.5549, c_nf_per_km: 9.2, max_i_a: 55}
    - {id: "684-611", from: "684", to: "611", length_km: 0.9144, r_ohm_per_km: 0.8259, x_ohm_per_km: 0.8373, c_nf_per_km: 7.5, max_i_a: 55}
    - {id: "684-652", from: "684", to: "652", length_km: 2.4384, r_ohm_per_km: 0.8342, x_ohm_per_km: 0.3184, c_nf_per_km: 146.7, max_i_a: 55}
    - {id: "671-692", from: "671", to: "692", length_km: 0.0305, r_ohm_per_km: 0.1156, x_ohm_per_km: 0.371, c_nf_per_km: 12.0, max_i_a: 55}
    - {id: "692-675", from: "692", to: "675", length_km: 1.524, r_ohm_per_km: 0.3026, x_ohm_per_km: 0.2579, c_nf_per_km: 159.7, max_i_a: 55}
  transformers:
    - {id: "633-634", from: "633", to: "634", sn_mva: 0.5, r_pu: 0.011, x_pu: 0.02}
  loads:
    - {bus: "632", p_mw: 0.0125, q_mvar: 0.0055}
    - {bus: "633", p_mw: 0.0145, q_mvar: 0.006}
    - {bus: "634", p_mw: 0.016, q_mvar: 0.0065}
    - {bus: "645", p_mw: 0.0145, q_mvar: 0.006}
    - {bus: "646", p_mw: 0.0145, q_mvar: 0.006}
    - {bus: "671", p_mw: 0.0125, q_mvar: 0.005}
    - {bus: "680", p_mw: 0.0155, q_mvar: 0.007}
    - {bus: "684", p_mw: 0.0155, q_mvar: 0.0065}
    - {bus: "611", p_mw: 0.0155, q_mvar: 0.0065}
    - {bus: "652", p_mw: 0.012, q_mvar: 0.005}
    - {bus: "692", p_mw: 0.015, q_mvar: 0.0065}
    - {bus: "675", p_mw: 0.0145, q_mvar: 0.006}
  load_profile: homes  # for each load that names no profile of its own
limits: {vm_min_pu: 0.95, vm_max_pu: 1.05}
add_pv: {per_load: 3, profile: sun, welfare: {converter_loss: 40}}
devices:
  - {id: battery634, bus: "634", kind: battery, s_max_mva: 0.05, capacity_mwh: 0.1, soc_min: 0.1, wear_cost: 10, welfare: &converter {converter_loss: 40}}
  - {id: battery652, bus: "652", kind: battery, s_max_mva: 0.05, capacity_mwh: 0.2, soc_min: 0.1, wear_cost: 10, welfare: *converter}
  - {id: battery675, bus: "675", kind: battery, s_max_mva: 0.1, capacity_mwh: 0.3, soc_min: 0.1, wear_cost: 10, welfare: *converter}
  - {id: car, bus: "611", kind: ev, s_max_mva: 0.011, capacity_mwh: 0.06, soc: 0.3, soc_end: 0.8, arrives_s: "17:00", leaves_s: 24h, welfare: {converter_loss: 200}}
