"""The configuration: its schema, section by section, and how it is read."""
