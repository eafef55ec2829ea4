"""What is learned from ring to ring. Everything here has bounds and a prior."""
