"""Ring after ring, whatever the interface to the machine."""
