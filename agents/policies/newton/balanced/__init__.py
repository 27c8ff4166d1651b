"""A balanced feeder. A subtree's boundary is u = |V|² at its top, and the prices a of P and b of Q there."""
