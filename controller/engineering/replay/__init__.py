"""`sparkout replay`: the core, run again on a ring from the flight recorder."""
