"""What a scenario remembers of the OpenDSS script that it came from, so that it can write setpoints.dss without it."""

from typing import Literal

from pydantic import Field

from scenarios.schema.fields import Id, Number, Spec


class OpenDssSpec(Spec):
    """How the script's circuit differs from the scenario's, and how its file was written."""

    sources: dict[Id, tuple[Id, ...]]  # by the bus of each slack: one, or one for each of its phases
    replaced: tuple[Id, ...] = ()  # elements that the scenario's devices, or parts of a load, stand in for
    # Lines and reactors that were given the least resistance, each with its matrix of capacitances in nF.
    busbars: dict[Id, tuple[Number, ...]] = Field(default_factory=dict)
    steps: dict[Id, tuple[bool, ...]] = Field(default_factory=dict)  # which of a controlled capacitor's are on
    closed: dict[Id, tuple[tuple[bool, ...], ...]] = Field(default_factory=dict)  # by terminal, then by phase
    lacks_bases: bool = False
    sets_frequency_late: bool = False
    encoding: Literal["utf-8", "cp1252"] = "utf-8"
