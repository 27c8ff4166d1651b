"""Unbalanced feeders: the same buses, lines and devices, with a voltage and a current for each conductor."""
