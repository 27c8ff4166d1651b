"""Scenario files: their schema, the readers of other formats, and the way from a file to a grid."""
