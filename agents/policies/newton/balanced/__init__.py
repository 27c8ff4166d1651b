"""A balanced feeder. A subtree's terms are u = |V|² at its top, and the prices a of P and b of Q there."""
