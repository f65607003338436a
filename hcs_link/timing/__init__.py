"""Time as an integer sample index: slots, streams, and radios' own clocks."""
