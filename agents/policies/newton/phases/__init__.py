"""An unbalanced feeder. A subtree's boundary is the voltages V at its top, and the prices π of current there.

A vector of phasors is held as each one's real part, then its imaginary part. So a current I costs π · I.
"""
