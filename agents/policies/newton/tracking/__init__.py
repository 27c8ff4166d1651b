"""What `newton` adds when it runs a real grid: it goes on from its last point, and learns from its meters."""
