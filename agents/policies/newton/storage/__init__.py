"""What `newton` adds when it tracks a feeder that has stores: it plans for them on a forecast."""
