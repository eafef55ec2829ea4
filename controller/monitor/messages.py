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


class MonitorResult(NamedTuple):
    data: dict[str, Any]
    text: str
