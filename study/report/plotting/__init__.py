"""From charts, which are plain data, to figures and files. It knows nothing of runs."""
