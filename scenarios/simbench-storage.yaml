# The rural low-voltage grid and the clear day of `simbench-day`, for `plan`. Here SimBench's five storage units are
# batteries, which the agents dispatch along with the PV. They start empty, take up part of the noon's surplus that
# would overload the transformer, and give it back after sunset. Needs the simbench extra.
name: simbench-storage
network:
  source: simbench:1-LV-rural1--2-sw
  pv: controlled
  storage: controlled
profiles: network
timeline: {start: "2016-05-26 00:00", for_s: 86400, step_s: 3600}
objective: {import_cost: 1, loss_cost: 1}
