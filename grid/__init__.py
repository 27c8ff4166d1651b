"""The network and its physics, in per unit on 1 MVA, so that powers read as MW and Mvar. No files, no clocks."""
