"""A slide that moves in jumps: what they do to the force, and where they leave the table."""

import math

from controller.core.estimation.cut_filter import CutFilter
from controller.core.estimation.load_signal import LoadSignal
from controller.core.estimation.model_ring import ModelRing
from controller.core.estimation.steadiness import Steadiness
from controller.core.numerics.bounds import clamp

# Typical values.
_MOST_JUMP_UM = 2.0
_REVERSAL_SHARE = 0.25  # of that: the sigma of what one reversal loses
_GLIDING_UM = 0.15
_STUCK_UM = 0.4  # sigma, which for a saw-tooth is 0.29 of its height
_CREEP_SHARE, _CREEP_UM = 0.5, 0.02  # of what the wheel cuts meanwhile, and an encoder's noise


def _sticking(jumps_um: float) -> float:
    return clamp(jumps_um / _GLIDING_UM - 1, 0.0, 1.0)


class StickSlip:
    def __init__(
        self,
        cut_filter: CutFilter,
        steadiness: Steadiness,
        primary: LoadSignal,
        finish_n: float,
        expected_n: float,
    ) -> None:
        self._filter, self._steadiness, self._primary = cut_filter, steadiness, primary
        self._finish_n, self._expected_n = finish_n, expected_n
        self.sticking = 0.0  # 0 for a slide that has shown that it glides, 1 if it may jump
        self._table_um, self._creeping = -math.inf, False

    def note_reversal(self) -> None:
        """A slide that sticks loses another distance each time that it is sent back."""
        self._filter.loosen_backlash(_REVERSAL_SHARE * _MOST_JUMP_UM * self.sticking)

    def note_travel(self, ring: ModelRing, step_s: float, rev_s: float) -> None:
        """Jumps average out in a feed. A slide that stops stays wherever the last one left it.

        Unless the filter may put the force down to that, it blames the threshold and the size.
        """
        moved_um, self._table_um = abs(ring.table_um - self._table_um), ring.table_um
        creeping = moved_um < _CREEP_SHARE * ring.rate_um_s * step_s + _CREEP_UM
        if creeping or self._creeping:
            # The mean force shows a jump only as far as it is more than a revolution cuts.
            ripple_um = self.jumps_n(rev_s) * self._filter.law.compliance_um_n
            jump_um = 2 * ripple_um + ring.rate_um_s * rev_s
            sigma_um = _STUCK_UM * min(jump_um / _MOST_JUMP_UM, 1.0) * self.sticking * creeping
            kept = math.exp(-2 * moved_um / _MOST_JUMP_UM) * (creeping and self._creeping)
            # One that stands far behind may yet break loose, as the servo's tail creeps in.
            strained = self._filter.stuck_um < -_STUCK_UM
            jumped = strained and self._filter.surprise_n > 2 * self._filter.surprise_sigma_n
            fresh_um = 0.5 * _MOST_JUMP_UM if jumped else sigma_um * math.sqrt(1 - kept**2)
            self._filter.stick(ring, kept, fresh_um)
        self._creeping = creeping

    def worst_jumps_n(self, play_um: float, rev_s: float) -> float:
        """Jumps that a mean or a slow sensor hides still show as lost motion, in a reversal."""
        lost_um = self._filter.backlash_um + 0.5 * self._filter.backlash_sigma_um + play_um
        worn = _sticking(0.4 * lost_um)
        hidden_n = 0.8 * worn * (1 - self.seen_share()) * self._most_jumps_n(rev_s)
        jumps_n = max(self.jumps_n(rev_s), hidden_n)
        self.sticking = max(worn, _sticking(jumps_n * self._filter.law.compliance_um_n))
        return jumps_n

    def jumps_n(self, rev_s: float) -> float:
        """By how much they lift the mean force in finishing."""
        expected_n, seen_n = self._expected_n, self.seen_jumps_n(rev_s)
        if seen_n is not None:
            expected_n = max(expected_n, seen_n) if math.isfinite(expected_n) else seen_n
        return min(expected_n, self._most_jumps_n(rev_s))

    def seen_jumps_n(self, rev_s: float) -> float | None:
        ripple_n = self._steadiness.ripple_n(max(2 * rev_s, 0.3 + 2 * self._primary.lag_s))
        if ripple_n is None:
            return None
        return math.hypot(ripple_n, self._primary.rounding_n) / self.seen_share()

    def seen_share(self) -> float:
        """What the sensor's lag leaves of the force of the largest jumps."""
        jumps_hz = self._filter.law.rate_um_s(self._finish_n) / _MOST_JUMP_UM
        lag_s = self._primary.lag_s + 0.5 * self._primary.update_s
        return 1 / math.hypot(1, math.tau * jumps_hz * lag_s)

    def _most_jumps_n(self, rev_s: float) -> float:
        """A jump shows in a mean over a revolution only as far as it is more than that cuts."""
        law = self._filter.law
        depth_um = law.rate_um_s(0.8 * self._finish_n) * rev_s
        return max(_MOST_JUMP_UM - depth_um, 0.2) / 2 / law.compliance_um_n
