"""The assist contract over any wiring: what the wires lack is made up here. No I/O."""
