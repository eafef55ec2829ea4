"""Ending a TCP connection that may still hold a command."""

import asyncio
import contextlib
import socket
import struct
import sys

_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


def reset(transport: asyncio.Transport) -> None:
    """After a plain close the system would go on resending: an old command after a newer one."""
    if not transport.is_closing():
        with contextlib.suppress(OSError):
            connection = transport.get_extra_info("socket")
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        transport.abort()
