"""The move for each stage, and the guard that checks it."""
