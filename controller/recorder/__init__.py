"""The flight recorder: every tick of every ring, and its exact replay."""
