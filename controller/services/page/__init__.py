"""The operator page: its state, its web server and its files."""
