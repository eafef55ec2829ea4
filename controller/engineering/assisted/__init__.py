"""Setting up a machine's assisted program: its feeds, their limits, and what they save."""
