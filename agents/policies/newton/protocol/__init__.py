"""Who sends what to whom, and when. It knows the physics only as an `Element` that bids and steps."""
