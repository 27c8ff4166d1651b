"""What `newton` adds where taps and capacitors move in steps: the slack's search for whole positions."""
