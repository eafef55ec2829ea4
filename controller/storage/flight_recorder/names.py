"""Where recordings lie, and what they are called. Names sort by age."""

from datetime import datetime

from controller.core.messages import RingFinished

FOLDER = "recordings"
PATTERN = "????????T??????.???Z-*.parquet"
GOOD_ENDING = "-good.parquet"


def recording_name(time: datetime, ring: RingFinished | None) -> str:
    """Such as `20260302T141503.250Z-part4711-good.parquet`, from the time of the verdict."""
    what = "unfinished" if ring is None else f"part{ring.part_number}-{ring.verdict.name.lower()}"
    return f"{time:%Y%m%dT%H%M%S}.{time.microsecond // 1000:03}Z-{what}.parquet"
