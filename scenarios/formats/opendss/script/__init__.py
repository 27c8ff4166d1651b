"""From a script's files to the commands that the engine may run. Nothing here imports the engine."""
