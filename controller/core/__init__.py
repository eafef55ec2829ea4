"""Sample in, command out. No I/O, no clock, no asyncio."""
