# The 13-node feeder under half an hour of passing clouds, for `track`; docs/tracking.md walks through it.
# In full sun the inverters would break the voltage limit and the first line's rating.
name: ieee13-clouds
profiles: ieee13-clouds.csv  # made up, by examples/make_clouds.py
timeline: {step_s: 1, reference_step_s: 30}
plant: {impedance_scale: 1, vm_noise_pu: 0}  # how the real grid differs from the agents' data: not at all
network:
  frequency_hz: 60
  slack: {bus: "650", vm_pu: 1.03}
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
    - {bus: "632", p_mw: 0.0025, q_mvar: 0.0011}
    - {bus: "633", p_mw: 0.0029, q_mvar: 0.0012}
    - {bus: "634", p_mw: 0.0032, q_mvar: 0.0013}
    - {bus: "645", p_mw: 0.0029, q_mvar: 0.0012}
    - {bus: "646", p_mw: 0.0029, q_mvar: 0.0012}
    - {bus: "671", p_mw: 0.0025, q_mvar: 0.001}
    - {bus: "680", p_mw: 0.0031, q_mvar: 0.0014}
    - {bus: "684", p_mw: 0.0031, q_mvar: 0.0013}
    - {bus: "611", p_mw: 0.0031, q_mvar: 0.0013}
    - {bus: "652", p_mw: 0.0024, q_mvar: 0.001}
    - {bus: "692", p_mw: 0.003, q_mvar: 0.0013}
    - {bus: "675", p_mw: 0.0029, q_mvar: 0.0012}
  load_profile: homes  # for each load that names no profile of its own
limits: {vm_min_pu: 0.95, vm_max_pu: 1.05}
devices:
  - {id: pv632, bus: "632", kind: pv, s_max_mva: 0.0437, min_power_factor: 0.9, profile: sun_near, welfare: &welfare {log_weight: 0.02, log_p0_mw: 0.01, converter_loss: 1}}
  - {id: pv633, bus: "633", kind: pv, s_max_mva: 0.048, min_power_factor: 0.9, profile: sun_near, welfare: *welfare}
  - {id: pv634, bus: "634", kind: pv, s_max_mva: 0.0506, min_power_factor: 0.9, profile: sun_near, welfare: *welfare}
  - {id: pv645, bus: "645", kind: pv, s_max_mva: 0.0367, min_power_factor: 0.9, profile: sun_near, welfare: *welfare}
  - {id: pv646, bus: "646", kind: pv, s_max_mva: 0.0443, min_power_factor: 0.9, profile: sun_near, welfare: *welfare}
  - {id: pv671, bus: "671", kind: pv, s_max_mva: 0.0426, min_power_factor: 0.9, profile: sun_far, welfare: *welfare}
  - {id: pv680, bus: "680", kind: pv, s_max_mva: 0.0347, min_power_factor: 0.9, profile: sun_far, welfare: *welfare}
  - {id: pv684, bus: "684", kind: pv, s_max_mva: 0.0403, min_power_factor: 0.9, profile: sun_far, welfare: *welfare}
  - {id: pv611, bus: "611", kind: pv, s_max_mva: 0.0373, min_power_factor: 0.9, profile: sun_far, welfare: *welfare}
  - {id: pv652, bus: "652", kind: pv, s_max_mva: 0.0482, min_power_factor: 0.9, profile: sun_far, welfare: *welfare}
  - {id: pv692, bus: "692", kind: pv, s_max_mva: 0.0399, min_power_factor: 0.9, profile: sun_far, welfare: *welfare}
  - {id: pv675, bus: "675", kind: pv, s_max_mva: 0.0436, min_power_factor: 0.9, profile: sun_far, welfare: *welfare}
