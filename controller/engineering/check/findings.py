"""What a check has to say."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    level: Literal["problem", "warning", "note"]  # only a problem fails the check
    message: str
