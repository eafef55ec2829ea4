"""The data folder: the part log, the flight recorder and what the core has learned."""
