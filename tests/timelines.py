"""Small tracked studies whose answers can be worked out by hand."""

import math

import study
from tests.answers import chain

PV = {"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 8, "welfare": {"linear": 1}, "profile": "sun"}


def two_buses(sun=(1, 1), homes=(1, 1), for_s=10, devices=(PV,), **overrides):
    """A line of 0.01 + j0.01 pu, with 1 MW of load and a PV plant behind it. The rows of the profiles are even."""
    times = [for_s * k / (len(sun) - 1) for k in range(len(sun))]
    homes = homes if len(homes) == len(sun) else [homes[0]] * len(sun)
    document = chain(2, devices=list(devices), policy="none", reference="none", limits={"vm_max_pu": 1.05})
    document["network"]["load_profile"] = "homes"
    document["profiles"] = {"time_s": times, "factors": {"sun": list(sun), "homes": list(homes)}}
    document["timeline"] = {"step_s": 1, "warm_up_s": 0}
    return study.load(document, {key.replace("__", "."): value for key, value in overrides.items()})


def far_voltage(drawn, r=0.01):
    """With a line of r + jr, |V|⁴ + (2r(P + Q) − 1)|V|² + 2r²|S|² = 0."""
    half = 0.5 - r * (drawn.real + drawn.imag)
    return math.sqrt(half + math.sqrt(half**2 - 2 * r**2 * abs(drawn) ** 2))


def last_step(scenario, **arguments):
    return list(study.track(scenario, **arguments).timeline)[-1]
