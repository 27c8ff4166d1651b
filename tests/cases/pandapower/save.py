"""Save one small net, with the results of runpp in it, as VERSION.json.gz. Run it under each version of pandapower."""

import gzip
from pathlib import Path

import pandapower as pp
import pandapower.control

CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"

net = pp.create_empty_network(name="Umeå")
for k, kv in enumerate((110, 20, 20, 20, 10, 0.4, 20)):
    pp.create_bus(net, kv, geodata=(k, k * k) if k < 6 else None)
pp.create_ext_grid(net, 0, 1.02)
pp.create_transformer3w(net, 0, 1, 4, "63/25/38 MVA 110/20/10 kV", tap_pos=1)
pp.create_line(net, 1, 2, 4, CABLE, geodata=[(1, 1), (2, 4)])
pp.create_line(net, 2, 3, 3, CABLE)
pp.create_transformer(net, 3, 5, "0.4 MVA 20/0.4 kV", tap_pos=-1)
pp.create_switch(net, 3, 6, "b")
pp.create_loads(net, [6, 5, 4], [2, 0.2, 5], [0.5, 0.05, 1])
pp.create_sgen(net, 3, 0.5, 0.1)
pp.create_gen(net, 2, 1, 1.0)
pp.create_shunt(net, 3, -0.2)
pp.create_storage(net, 2, 0.1, 1)
pandapower.control.ContinuousTapControl(net, 0, 1.0)
pp.runpp(net, numba=False, calculate_voltage_angles=True)
minor = ".".join(pp.__version__.split(".")[:2])
Path(__file__).with_name(f"{minor}.json.gz").write_bytes(gzip.compress(pp.to_json(net).encode(), mtime=0))
