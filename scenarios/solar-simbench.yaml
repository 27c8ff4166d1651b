# A semi-urban low-voltage grid from SimBench at noon on a sunny day: light load, and PV at every load bus.
# At full output the far ends would pass 1.06 pu, and the transformer and several cables their ratings, so the
# inverters must share the cut. Needs the simbench extra.
name: solar-simbench
network:
  source: simbench:1-LV-semiurb4--0-sw   # with its own ratings; its one PV plant keeps its fixed output
  load_scale: 0.2
limits: {vm_min_pu: 0.94, vm_max_pu: 1.06}
add_pv: {per_load: 3, min_power_factor: 0.9}   # each inverter is three times its bus's peak load
objective: {loss_cost: 1}
