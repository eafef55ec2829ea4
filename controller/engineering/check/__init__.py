"""Whether a configuration and a machine are fit to run. Every link opened here is read-only."""
