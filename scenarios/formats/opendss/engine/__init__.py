"""What runs in the child process, beside the engine. It imports nothing heavy, as each import waits for it."""
