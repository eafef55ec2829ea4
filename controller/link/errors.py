"""How a link fails."""

import os
import socket

from controller.errors import JobError


class LinkError(JobError):
    """The link is down, for the reason given. `connect` may bring it back."""


class NoReply(LinkError):
    """One reply was lost, late or unusable. The link is still up: read again at once."""


class AddressRefused(LinkError):
    """A Modbus machine has no such registers."""


class TooSlow(LinkError):
    """The link cannot hold the longest period that is allowed."""


def reason(error: OSError) -> str:
    """The system's own words, without the event loop's wrapping."""
    if isinstance(error, TimeoutError):
        return "no answer"
    if error.errno and not isinstance(error, socket.gaierror):
        return os.strerror(error.errno).lower()
    return (error.strerror or str(error) or "the connection was closed").lower()
