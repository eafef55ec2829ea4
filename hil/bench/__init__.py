"""The bench: scenarios of faults, run against the controller and judged on true values."""
