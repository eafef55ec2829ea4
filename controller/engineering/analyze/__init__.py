"""`sparkout analyze`: what the process models say about a set-up, before any ring is ground."""
