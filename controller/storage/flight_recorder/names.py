"""Where recordings lie, and what they are called. Names sort by age."""

from datetime import datetime

from controller.contract import Verdict
from controller.core.messages import RingFinished

FOLDER = "recordings"
PATTERN = "????????T??????.???Z-*.parquet"
ROUTINE_ENDINGS = ("-good.parquet", "-machine.parquet")


def recording_name(time: datetime, ring: RingFinished | None) -> str:
    """Such as `20260302T141503.250Z-part4711-good.parquet`, from the time of the verdict."""
    what = "unfinished" if ring is None else f"part{ring.part_number}-{_outcome(ring)}"
    return f"{time:%Y%m%dT%H%M%S}.{time.microsecond // 1000:03}Z-{what}.parquet"


def _outcome(ring: RingFinished) -> str:
    """An assisted machine's own rings get no verdict, and most of them are of no interest."""
    own = ring.strategy == "machine" and ring.fault is None and ring.verdict == Verdict.UNKNOWN
    return "machine" if own else ring.verdict.name.lower()
