"""What each contract needs: the order of events, and from a plan to a command."""
