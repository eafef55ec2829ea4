"""Contact, force, and the ring's surface and shape."""
