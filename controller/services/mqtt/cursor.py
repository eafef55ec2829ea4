"""How far into the part log the broker has confirmed. The log itself is the queue."""

import json
import logging
from pathlib import Path

from pydantic import BaseModel, Field

from controller.errors import InputError
from controller.files import write_atomically

CURSOR_FILE = "mqtt.json"

_FORMAT_VERSION = 1

log = logging.getLogger(__name__)


class Cursor(BaseModel, strict=True):
    format_version: int = _FORMAT_VERSION
    log_id: str | None
    ring_id: int = Field(default=0, ge=0, lt=1 << 63)
    measurement_id: int = Field(default=0, ge=0, lt=1 << 63)
    doubt_id: int = Field(default=0, ge=0, lt=1 << 63)
    slide_id: int = Field(default=0, ge=0, lt=1 << 63)


def load_cursor(data: Path) -> Cursor:
    """Without a usable one everything is sent again: a repeat is better than a gap."""
    path = data / CURSOR_FILE
    try:
        fields = json.loads(path.read_bytes())
        if (version := fields["format_version"]) > _FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this sparkout knows up to "
                f"{_FORMAT_VERSION}; upgrade sparkout"
            )
        return Cursor.model_validate(fields)
    except FileNotFoundError:
        pass
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        log.warning("%s is damaged; the whole part log is published again", path)
    return Cursor(log_id=None)


def save_cursor(data: Path, cursor: Cursor) -> None:
    write_atomically(data / CURSOR_FILE, cursor.model_dump_json().encode() + b"\n")
