"""Real LinuxCNC, with the simulated grinder on its axis."""
