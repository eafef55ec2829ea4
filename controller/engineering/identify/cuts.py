"""Finding the strokes of the slide in which the wheel seems to cut.

Nothing here is a level in watts or microns: a stroke is judged against its own air cut and the
recording's own noise. Whether a rise really is a cut is settled by the fit, in `cycles.py`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import find_objects, label, median_filter

from controller.engineering.identify.contact import ContactDetector
from controller.engineering.identify.trace import (
    Floats,
    Trace,
    blocks,
    hold_samples,
    noise_of,
    without_dropouts,
    without_spikes,
)

_SEARCH_RATE_HZ = 50
_STEPS_PER_CUT = 320
_MIN_STEPS = 12
_CLEAR_SIGMAS = 10.0
_MIN_RETRACT_UM = 20.0
_AIR_SHARE = 0.05  # of the cut's length
_AIR_SHARE_AFTER_TOUCH = 0.02
_REST_WINDOW_S = 60.0
_STEADY_S = 0.1


@dataclass(frozen=True)
class Cut:
    """From the air cut to the retraction, as means over equal steps. Position grows inwards."""

    source: str
    start_s: float  # of the first step's middle
    step_s: float
    position_um: Floats
    power_w: Floats | None
    force_n: Floats | None
    air_steps: int
    detected_step: int
    rest_power_w: float | None  # the lowest steady reading since the stroke before
    approach_um: Floats  # the stroke before the first step
    approach_step_s: float
    work_speed_rev_s: float | None
    wheel_speed_m_s: float | None
    parts_since_dress: int | None
    gaps_s: tuple[tuple[float, float], ...]

    @property
    def signal(self) -> Floats:
        """What the removal loop is fitted to: the force if there is one."""
        return _force_or_power(self.force_n, self.power_w)

    @property
    def time_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(len(self.position_um), dtype=float)

    @property
    def measured(self) -> NDArray[np.bool_]:
        """The steps that were not filled in."""
        time_s, (from_s, to_s) = self.time_s[:, None], np.reshape(self.gaps_s, (-1, 2)).T
        return ~np.asarray(((time_s > from_s) & (time_s < to_s)).any(axis=1))

    @property
    def stroke(self) -> tuple[Floats, Floats]:
        """Time and position, from the start of the approach."""
        earlier_s = self.start_s - self.approach_step_s * np.arange(len(self.approach_um), 0, -1)
        return np.r_[earlier_s, self.time_s], np.r_[self.approach_um, self.position_um]


class Stroke(NamedTuple):
    start_s: float
    deepest_um: float
    cut: Cut | None


class _Overview(NamedTuple):
    """The whole trace at the search rate."""

    block: int
    inwards: float
    position_um: Floats
    signal: Floats
    noise: float


def find_strokes(trace: Trace) -> list[Stroke]:
    block = max(1, int(1 / (trace.period_s * _SEARCH_RATE_HZ) + 1e-6))
    if len(trace.position_um) < block * _MIN_STEPS:
        return []
    view = _overview(trace, block)
    advances = list(_advances(view.position_um))
    strokes, cleared = [], 0
    for index, (begin, top) in enumerate(advances):
        if top < cleared:
            continue  # the slide eased back and went on, within one cut
        cut = None
        in_air = _after_touches(view, begin, top)
        rev_s = _speed(trace.work_speed_rev_s, slice(begin * block, (top + 1) * block))
        turn = 1 / (rev_s * block * trace.period_s) if rev_s else 0.0
        drag = turn if trace.force_n is None else math.inf
        foot = _foot_of_rise(view, in_air or begin, top, drag)
        if foot is not None:
            end = _end_of_cut(view.position_um, foot, top, islice(advances, index + 1, None))
            first = max(in_air, foot - max(5, round(_AIR_SHARE * (end - foot))))
            cut = _cut_out(trace, view, (cleared, in_air or begin, first, foot, end))
            cleared = end if cut else cleared
        start_s = trace.start_s + begin * block * trace.period_s
        strokes.append(Stroke(start_s, float(view.position_um[top]), cut))
    return strokes


def _force_or_power(force_n: Floats | None, power_w: Floats | None) -> Floats:
    if force_n is not None:
        return force_n
    if power_w is None:
        raise ValueError("a trace needs force or power")
    return power_w


def _overview(trace: Trace, block: int) -> _Overview:
    def thinned(values: Floats) -> Floats:
        return np.asarray(np.median(blocks(values, block), axis=1))

    position = median_filter(thinned(trace.position_um), 3, mode="nearest")
    raw = thinned(_force_or_power(trace.force_n, trace.power_w))
    raw = without_dropouts(raw) if trace.force_n is None else raw
    signal = median_filter(raw, 5, mode="mirror")
    # Axes count either way, but under load the slide is mostly moving in.
    load = np.maximum(signal - np.median(signal), 0)[1:] ** 2
    inwards = -1.0 if load @ np.sign(np.diff(position)) < 0 else 1.0
    return _Overview(block, inwards, inwards * position, signal, noise_of(raw))


def _advances(position_um: Floats) -> Iterator[tuple[int, int]]:
    """Where each inward stroke leaves its rest, and where it last stands at its deepest."""
    play = max(
        min(_MIN_RETRACT_UM, 0.1 * float(np.ptp(position_um))),
        _CLEAR_SIGMAS * noise_of(position_um),
    )
    begin, top = 0, None
    lowest, highest = math.inf, -math.inf
    for index, position in enumerate(position_um.tolist()):
        if top is None:
            lowest = min(lowest, position)
            if position <= lowest + play / 4:
                begin = index
            elif position > lowest + play:
                top, highest = index, position
        elif position >= highest - play / 4:
            top, highest = index, max(highest, position)
        elif position < highest - play:
            yield begin, top
            begin, top, lowest = index, None, position
    if top is not None:
        yield begin, top


def _after_touches(view: _Overview, begin: int, top: int) -> int:
    """Where the wheel is back in the air after touching a shoulder on its way in; 0 if it did not.

    That is a flat valley from which the load climbs with no more feed, to more work than came
    before. Within a cut, the load comes back only because the slide speeds up.
    """
    signal, position = view.signal[begin : top + 3], view.position_um[begin : top + 3]
    behind, ahead = np.maximum.accumulate(signal), np.maximum.accumulate(signal[::-1])[::-1]
    depth = np.minimum(behind, ahead) - signal
    deep = depth > max(_CLEAR_SIGMAS / 2 * view.noise, 0.1 * float(np.ptp(signal)))
    in_air = 0
    for (valley,) in find_objects(label(deep)[0]):
        floor = float(signal[valley].min())
        low = signal[valley] < floor + max(0.1 * depth[valley].max(), 4 * view.noise)
        start, stop = (valley.start + np.flatnonzero(low)[[0, -1]]).tolist()
        if stop - start < max(4, _AIR_SHARE_AFTER_TOUCH * (len(signal) - stop)):
            continue
        climb = max(2, int(np.argmax(signal[stop:] > (floor + ahead[stop]) / 2)))
        span = min(climb, stop - start, len(signal) - 1 - stop)
        back_um, here_um, on_um = position[[stop - span, stop, stop + span]]
        sped_up = 2 * (here_um - back_um) <= abs(on_um - here_um)
        load, feed = np.maximum(signal - floor, 0), np.abs(np.gradient(position))
        # By time and by travel, so that neither a fast graze nor a standing rub outweighs a cut.
        before, after = (
            load[part].sum() * (load[part] @ feed[part])
            for part in (slice(in_air, start), slice(stop, None))
        )
        if not sped_up and after > before:
            in_air = start
    return in_air and begin + in_air


def _foot_of_rise(view: _Overview, begin: int, top: int, least_drag: float) -> int | None:
    """The last sample in the air before the signal climbs.

    A shelf of fewer samples than `least_drag` is no coolant drag: run-out makes one each turn.
    """
    first = max(0, begin - 2)
    signal, position = view.signal[first : top + 3], view.position_um[first : top + 3]
    peak = int(np.argmax(signal))
    floor = float(signal[: peak + 1].min())
    height = float(signal[peak]) - floor
    if height <= _CLEAR_SIGMAS * view.noise:
        return None
    risen = np.maximum.accumulate(signal[int(np.argmin(signal[: peak + 1])) : peak + 1]) - floor
    offset = peak + 1 - len(risen)
    level = 0.6 * height
    while True:
        crossing = int(np.searchsorted(risen, level))
        foot = _walk_down(risen, crossing, level)
        if risen[foot] < max(0.08 * height, _CLEAR_SIGMAS * view.noise):
            break
        # A shelf below the rise is coolant drag, unless the slide sped up to climb from it:
        # at one feed, a cut has only one steady level.
        span = crossing - foot
        before, at = max(0, offset + foot - span), offset + foot
        sped_up = 0 < 2 * (position[at] - position[before]) < position[at + span] - position[at]
        shelf = foot - int(np.searchsorted(risen, 0.5 * risen[foot]))
        if shelf >= least_drag and not sped_up:
            break
        level = 0.6 * float(risen[foot])
    return first + offset + foot


def _walk_down(risen: Floats, crossing: int, level: float) -> int:
    """Back from `crossing` to where the climb began."""
    span = max(2, crossing - int(np.searchsorted(risen, 0.75 * level)))
    flat = 0.2 * (risen[crossing] - risen[max(0, crossing - span)])
    foot = crossing
    while foot > 0 and risen[foot] - risen[max(0, foot - span)] > flat:
        foot -= 1
    return foot


def _end_of_cut(position_um: Floats, foot: int, top: int, later: Iterator[tuple[int, int]]) -> int:
    """Just past the sample at which the slide is back where it touched, or has made a new start."""
    touch_um = position_um[min(foot + 2, top)]
    clear_um = touch_um + 0.1 * (position_um[top] - touch_um)
    limit = len(position_um)
    for begin, next_top in later:
        if position_um[begin] < clear_um or begin - top > max(5, (top - foot) / 2):
            limit = begin + 1
            break
        top = next_top
    behind = np.flatnonzero(position_um[top:limit] < clear_um)
    return top + int(behind[0]) + 1 if len(behind) else limit


def _cut_out(trace: Trace, view: _Overview, marks: tuple[int, ...]) -> Cut | None:
    since, begin, first, foot, end = marks
    rows = slice(first * view.block, end * view.block)
    size = math.ceil((rows.stop - rows.start) / _STEPS_PER_CUT)
    air_steps = (foot - first) * view.block // size
    if air_steps < 2 or rows.stop - rows.start < _MIN_STEPS * size:
        return None

    def means(values: Floats) -> Floats:
        return np.asarray(blocks(values, size).mean(axis=1))

    power = None if trace.power_w is None else means(_clean_power(trace.power_w[rows]))
    force = None if trace.force_n is None else means(without_spikes(trace.force_n[rows]))
    detected = _detect_contact(_force_or_power(force, power), air_steps)
    if detected is None:
        return None
    parts = _typical(trace.parts_since_dress, rows)
    return Cut(
        source=trace.source,
        start_s=trace.start_s + (rows.start + (size - 1) / 2) * trace.period_s,
        step_s=size * trace.period_s,
        position_um=view.inwards * means(_clean_position(trace.position_um[rows])),
        power_w=power,
        force_n=force,
        air_steps=air_steps,
        detected_step=detected,
        rest_power_w=None
        if trace.power_w is None or power is None
        else _rest_power(trace.power_w[since * view.block : rows.start], trace.period_s, power[0]),
        approach_um=view.position_um[begin:first].copy(),
        approach_step_s=view.block * trace.period_s,
        work_speed_rev_s=_speed(trace.work_speed_rev_s, rows),
        wheel_speed_m_s=_speed(trace.wheel_speed_m_s, rows),
        parts_since_dress=None if parts is None else round(parts),
        gaps_s=trace.gaps_s,
    )


def _clean_position(position_um: Floats) -> Floats:
    middle = median_filter(position_um, 3, mode="nearest")
    # A true reversal overshoots its neighbours by no more than the slide moves beside it.
    moves = median_filter(np.abs(np.gradient(middle)), 5, mode="nearest")
    stray = np.abs(position_um - middle) > 4 * moves + _CLEAR_SIGMAS * noise_of(position_um)
    return np.where(stray, middle, position_um)


def _clean_power(power_w: Floats) -> Floats:
    """Without dropouts, or the delay of a meter that updates less often than it is read."""
    index = np.arange(len(power_w))
    delay = (hold_samples(power_w) - 1) / 2
    return np.asarray(np.interp(index + delay, index, without_spikes(without_dropouts(power_w))))


def _rest_power(power_w: Floats, period_s: float, air_w: float) -> float | None:
    recent = power_w[-round(_REST_WINDOW_S / period_s) :]
    levels = np.median(blocks(recent, max(3, round(_STEADY_S / period_s))), axis=1)
    running = levels[levels > 0.5 * air_w]
    return float(np.quantile(running, 0.1, method="lower")) if len(running) else None


def _detect_contact(signal: Floats, air_steps: int) -> int | None:
    air = signal[:air_steps]
    height = float(signal.max() - np.median(air))
    detector = ContactDetector(air.tolist(), min_rise=0.1 * height, confirm=3)
    steps = range(air_steps, len(signal))
    return next((step for step in steps if detector.update(float(signal[step]))), None)


def _typical(values: Floats | float | None, rows: slice) -> float | None:
    if not isinstance(values, np.ndarray):
        return values
    return float(np.median(values[rows]))


def _speed(values: Floats | float | None, rows: slice) -> float | None:
    return abs(_typical(values, rows) or 0.0) or None
