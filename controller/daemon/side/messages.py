"""Messages between the control process and its side process, over a private socket pair."""

import pickle
import struct
from pathlib import Path
from typing import Any, NamedTuple

from controller.config.recipes import Recipes
from controller.config.schema import Config

_LENGTH = struct.Struct("=I")


class Setup(NamedTuple):
    """The first message to the side process. Batches follow."""

    config: Config
    data: Path
    json_lines: bool
    cpus: set[int] | None
    recipes: Recipes | None = None


class StorageStatus(NamedTuple):
    """From the side process: when it is ready, on a change, and about once a second."""

    storage_problem: str | None


class StartRefused(NamedTuple):
    """From the side process, instead of its first `StorageStatus`."""

    reason: str


def frame(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(body)) + body


class Unframer:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, chunk: bytes) -> list[Any]:
        """The messages that this chunk completes."""
        buffer, messages = self._buffer, []
        buffer += chunk
        while len(buffer) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(buffer)[0]
            if len(buffer) < end:
                break
            messages.append(pickle.loads(buffer[_LENGTH.size : end]))
            del buffer[:end]
        return messages
