"""The simulated grinder: its physics, its PLC, and the judge of its rings."""
