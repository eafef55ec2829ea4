"""Tables written as text: a header of some kind, then rows of numbers."""
