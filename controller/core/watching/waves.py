"""Chatter too faint for the vibration watch: a narrow line in the spectrum that has grown.

Behind the lag of a force sensor, a wave that spoils the ring can be smaller than the noise. It
shows only over a whole stage, so the second half of each stage is compared with the first. Mains
ripple and the wheel's harmonics are the same in both.
"""

import math
from collections import deque

import numpy as np

from controller.config.schema import Config
from controller.core.faults import Fault
from controller.core.watching.spectrum import Jumps, grown_line
from controller.core.watching.vibration import Action, Finding, highest_wave_um
from controller.physics import highest_resonance_hz, least_seen_share, wheel_rev_s

_MAX_READINGS = 4096
_RAMP_REVS = 2.0  # from roughing down to the finish force
_ABOVE_RESONANCE = 1.25  # chatter lies a little above the mode that feeds it
_GROWTH_SINCE = 2.0  # at most, from the middle of the second half to its end
_NEGLIGIBLE_SHARE = 0.25  # of the highest wave


class WaveSearch:
    """The readings of one stage."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._times_s: deque[float] = deque(maxlen=_MAX_READINGS)
        self._forces_n: deque[float] = deque(maxlen=_MAX_READINGS)
        self._finished_s = -math.inf

    def add(self, time_s: float, force_n: float, finishing: bool) -> None:
        if finishing:
            self._finished_s = time_s
        self._times_s.append(time_s)
        self._forces_n.append(force_n)

    def end_stage(self, wheel_speed_m_s: float, jumps: Jumps | None = None) -> Finding | None:
        """Judge the readings so far, and forget them."""
        times_s, forces_n = np.array(self._times_s), np.array(self._forces_n)
        self._times_s.clear()
        self._forces_n.clear()
        config = self._config
        wheel_hz = wheel_rev_s(config) * wheel_speed_m_s / config.wheel.speed_m_s
        highest_hz = _ABOVE_RESONANCE * highest_resonance_hz(config)
        settled_s = times_s[:1] + _RAMP_REVS / config.part.speed_rev_s
        jumps = jumps or Jumps()
        held = (settled_s < times_s) & (times_s <= self._finished_s)
        # The whole stage has the spark-out, where a wave is largest, but hides a slow alias.
        line = grown_line(
            times_s, forces_n, highest_hz, wheel_hz, jumps, steady=False
        ) or grown_line(times_s[held], forces_n[held], highest_hz, wheel_hz, jumps, steady=True)
        if line is None:
            return None
        before_n, after_n = line
        growth_since = min(math.sqrt(after_n / max(before_n, 1e-9)), _GROWTH_SINCE)
        force_n = after_n * growth_since / least_seen_share(config)
        # A wave that sustains itself is as high as the machine yields under its force.
        waviness_um = 2 * force_n / config.machine.stiffness_n_um
        if waviness_um < _NEGLIGIBLE_SHARE * highest_wave_um(config):
            return None
        reason = (
            f"a vibration grew from {before_n:.2f} to {after_n:.2f} N, and may have left "
            f"{waviness_um:.1f} µm of waviness"
        )
        spoilt = waviness_um > highest_wave_um(config)
        return Finding(Fault.CHATTER, Action.INSPECT if spoilt else Action.DRESS, reason)
