"""What a quality engineer asks of the part log."""
