"""Where recordings lie, and what they are called. Names sort by age."""

from datetime import datetime

from controller.core.messages import RingFinished

FOLDER = "recordings"
SUFFIX = ".parquet"
GOOD_ENDING = f"-good{SUFFIX}"


def recording_name(time: datetime, ring: RingFinished) -> str:
    """Such as `20260302T141503.250Z-part4711-good.parquet`, from the time of the verdict."""
    stamp = f"{time:%Y%m%dT%H%M%S}.{time.microsecond // 1000:03}Z"
    return f"{stamp}-part{ring.part_number}-{ring.verdict.name.lower()}{SUFFIX}"
