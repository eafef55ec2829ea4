"""How often the power is updated, told from when it changes.

A value that stands still shows nothing: a quiet or coarse signal does that, and is sound. Nor do
single steps, which drift and ripple bring at any pace. Only a slow meter leaps by uneven amounts,
and to a beat.
"""

import itertools
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from controller.engineering.check.findings import Finding
from controller.engineering.check.survey import Survey
from controller.engineering.tested_range import TESTED, Reading

_TESTED_MS = TESTED["power_update_ms"].most
# No transducer that is tested lags by more than a value would then be held.
_TOO_SLOW_MS = TESTED["power_lag_ms"].most
_BEATS = 4  # the fewest that chance does not explain
_JITTER_SHARE = 0.05


class _Change(NamedTuple):
    time_ms: float
    unseen_ms: float  # it may have come this much earlier
    size_w: float


def is_undecided(survey: Survey) -> bool:
    """Watching for longer may tell."""
    changes = _changes(survey)
    return 0 < len(changes) <= _BEATS and not _is_quick(changes)


def power_findings(survey: Survey, controls: bool) -> Iterator[Finding]:
    changes = _changes(survey)
    if _is_quick(changes):
        return
    update_ms = _beat_ms(changes)
    if update_ms is None:
        yield Finding(
            "note",
            "power_w changed too seldom to show how often it is updated. That is normal for a "
            "quiet or coarse signal in the air; check again while the machine cuts",
        )
    elif controls and update_ms > _TOO_SLOW_MS:
        yield Finding(
            "problem",
            f"power_w is updated only every {update_ms:.0f} ms, as by an energy meter: too slow to "
            f"control with. Use the drive's load or a power cell, updated within {_TESTED_MS:g} ms",
        )
    else:
        yield Finding("warning", Reading("power_update_ms", update_ms, "measured").complaint)


def _changes(survey: Survey) -> list[_Change]:
    times_ms = itertools.accumulate((step / 1e3 for step in survey.clock_steps_us()), initial=0.0)
    # A reading that drops out, to 0 or NaN, is no update.
    read = [
        pair for pair in zip(times_ms, survey.values("power_w"), strict=True) if abs(pair[1]) > 0
    ]
    return [
        _Change(time_ms, time_ms - before_ms, abs(power_w - before_w))
        for (before_ms, before_w), (time_ms, power_w) in itertools.pairwise(read)
        if power_w != before_w
    ]


def _is_quick(changes: list[_Change]) -> bool:
    """A value that lasted no longer than it should, or for one sample only."""
    return any(
        later.time_ms - earlier.time_ms <= max(_TESTED_MS, later.unseen_ms) * (1 + _JITTER_SHARE)
        for earlier, later in itertools.pairwise(changes)
    )


def _beat_ms(changes: list[_Change]) -> float | None:
    sizes_w = [change.size_w for change in changes]
    if len(changes) <= _BEATS or max(sizes_w) < 1.5 * min(sizes_w):
        return None
    pairs = list(itertools.pairwise(changes))
    beat_ms = statistics.median_low(later.time_ms - earlier.time_ms for earlier, later in pairs)
    beats = 0
    for earlier, later in pairs:
        held_ms = later.time_ms - earlier.time_ms
        count = max(1, round(held_ms / beat_ms))  # a meter may give the same value again
        slack_ms = count * (max(earlier.unseen_ms, later.unseen_ms) + _JITTER_SHARE * beat_ms)
        if abs(held_ms - count * beat_ms) > slack_ms:
            return None
        beats += count
    return (changes[-1].time_ms - changes[0].time_ms) / beats
