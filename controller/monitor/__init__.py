"""The `monitor` strategy: watch the machine's own cycle, and write nothing to it."""
