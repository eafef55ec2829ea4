"""Is the sample sound; where the sensors' zeros lie; how the slide follows."""
