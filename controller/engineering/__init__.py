"""The engineer's desk tools. The daemon that grinds loads none of them."""
