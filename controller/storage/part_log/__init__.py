"""The SQLite log of every ring, measurement, doubt, dress, fault and operator action."""
