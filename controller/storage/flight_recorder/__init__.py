"""The flight recorder: every tick of every ring, so that it can be replayed exactly."""
