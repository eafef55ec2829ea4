"""The assist contract: the machine runs its own cycle, and is told when to change stage."""
