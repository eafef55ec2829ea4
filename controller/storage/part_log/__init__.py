"""The SQLite log of every ring, measurement, dress, fault and operator action."""
