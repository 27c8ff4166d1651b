"""What a valid scenario is. docs/scenario.md describes every key."""
