"""The simulated grinder, its PLC and servers, and the bench."""
