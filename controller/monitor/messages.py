"""What goes to the fitting process, and what comes back."""

from typing import Any, NamedTuple

COLUMNS = (
    "time_s",
    "position_um",
    "power_w",
    "force_n",
    "work_speed_rev_s",
    "wheel_speed_m_s",
    "parts_since_dress",
)


class ForceScale(NamedTuple):
    """From a signal of the status to newtons, as the last cycle showed it."""

    signal: str
    zero: float
    gain: float


class Progress(NamedTuple):
    """For the page, after each cycle."""

    rings: tuple[dict[str, Any], ...] = ()
    trace: dict[str, Any] | None = None
    scale: ForceScale | None = None
    limits: dict[str, float] | None = None  # the recipe's
    savings: tuple[str, ...] = ()
    loss: str | None = None  # why a cycle was left out, until the next one is fitted


class MonitorResult(NamedTuple):
    data: dict[str, Any]
    text: str
