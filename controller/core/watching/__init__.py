"""What may go wrong in a cut: the blank, the time, peaks, chatter and lobes."""
