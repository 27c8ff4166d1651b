"""The third step: a run's files."""
