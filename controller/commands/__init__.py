"""One module for each command; heavy imports stay inside its `run`."""
