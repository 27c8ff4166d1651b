"""The picture of the feeder."""
