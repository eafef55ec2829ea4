"""The position contract: the controller orders loads and dresses, and leads the slide."""
