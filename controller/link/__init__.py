"""Both contracts over Modbus TCP, Modbus RTU and OPC UA."""

from controller.link.errors import LinkError, NoReply
from controller.link.link import Link
from controller.link.opening import open_link

__all__ = ["Link", "LinkError", "NoReply", "open_link"]
