# A rural low-voltage grid from SimBench, as foreseen for 2034, through a clear day of May, for `track`.
# Its loads, PV plants and batteries follow SimBench's own profiles, and the agents control the PV. At noon it would
# overload the transformer. Needs the simbench extra.
name: simbench-day
network:
  source: simbench:1-LV-rural1--2-sw
  pv: controlled
profiles: network
timeline: {start: "2016-05-26 00:00", for_s: 86400, step_s: 60}
objective: {loss_cost: 1}
