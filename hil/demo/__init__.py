"""The demo: the simulated grinder in this process, and the real daemon in another."""
