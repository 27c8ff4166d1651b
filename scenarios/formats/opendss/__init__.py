"""OpenDSS scripts, in and out. docs/opendss.md tells what is read, and how.

    script/   from the files to the commands that the engine may run
    engine/   the child process, in which the engine builds and solves the circuit
    the rest  from that circuit to a scenario's keys, and from a result to setpoints.dss

The child imports this package too, so it imports nothing here.
"""
