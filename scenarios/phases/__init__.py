"""From an unbalanced scenario to its per-unit grid: elements, then two-ports, then the buses along the feeder."""
