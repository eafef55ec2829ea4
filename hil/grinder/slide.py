"""The slide: a set point that ramps to the target, a motor that lags behind it, and the ways."""

import math

from hil.grinder.traits import Traits

_GLIDING_UM_S = 50.0  # above this the ways keep their oil film, and the slide does not stick
_SLIP_UM_S = 500.0  # how fast a slide that has broken loose gains on its screw


class Slide:
    """Its travel is counted from home, and equals the motor's while it is fed forward."""

    def __init__(self, traits: Traits, step_s: float) -> None:
        self.travel_um = self.motor_um = self.set_point_um = self._nut_um = 0.0
        self._step_s = step_s
        self._share = -math.expm1(-step_s / (traits.slide_lag_ms / 1e3))
        self._gain_um = 1e3 * (traits.slide_acceleration_mm_s2 or 0.0) * step_s**2
        self._backlash_um, self._stick_um = traits.backlash_um, traits.stick_slip_um
        self._stride_um = 0.0
        self._stuck = True

    def move(self, steps: int, target_um: float, feed_um_s: float) -> list[float]:
        """The travel after each step."""
        drive = self._accelerate if self._gain_um else self._ramp
        travels_um = drive(steps, target_um, feed_um_s * self._step_s)
        if self._backlash_um or self._stick_um:
            travels_um = self._through_ways(travels_um)
        self.travel_um = travels_um[-1]
        return travels_um

    def _ramp(self, steps: int, target_um: float, stride_um: float) -> list[float]:
        motor_um, set_point_um, share = self.motor_um, self.set_point_um, self._share
        motors_um = []
        for _ in range(steps):
            if set_point_um + stride_um < target_um:
                set_point_um += stride_um
            elif set_point_um - stride_um > target_um:
                set_point_um -= stride_um
            else:
                set_point_um = target_um
            motor_um += share * (set_point_um - motor_um)
            motors_um.append(motor_um)
        self.motor_um, self.set_point_um = motor_um, set_point_um
        return motors_um

    def _accelerate(self, steps: int, target_um: float, full_stride_um: float) -> list[float]:
        """The stride changes by at most `_gain_um` a step, so a target set too near is overrun."""
        motor_um, set_point_um, share = self.motor_um, self.set_point_um, self._share
        stride_um, gain_um, half_um = self._stride_um, self._gain_um, self._gain_um / 2
        motors_um = []
        for _ in range(steps):
            ahead_um = target_um - set_point_um
            wanted_um = abs(ahead_um)
            if wanted_um > gain_um:  # the longest stride from which it still stops in time
                wanted_um = math.sqrt(2 * gain_um * wanted_um + half_um * half_um) - half_um
            if wanted_um > full_stride_um:
                wanted_um = full_stride_um
            if ahead_um < 0.0:
                wanted_um = -wanted_um
            if wanted_um > stride_um + gain_um:
                stride_um += gain_um
            elif wanted_um < stride_um - gain_um:
                stride_um -= gain_um
            else:
                stride_um = wanted_um
            set_point_um += stride_um
            motor_um += share * (set_point_um - motor_um)
            motors_um.append(motor_um)
        self.motor_um, self.set_point_um, self._stride_um = motor_um, set_point_um, stride_um
        return motors_um

    def _through_ways(self, motors_um: list[float]) -> list[float]:
        """The nut follows the motor within the backlash, and the slide follows it in jumps."""
        travel_um, nut_um, stuck = self.travel_um, self._nut_um, self._stuck
        backlash_um, stick_um = self._backlash_um, self._stick_um
        gliding_um, slip_um = _GLIDING_UM_S * self._step_s, _SLIP_UM_S * self._step_s
        travels_um = []
        for motor_um in motors_um:
            if motor_um > nut_um:
                moved_um, nut_um = motor_um - nut_um, motor_um
            elif motor_um + backlash_um < nut_um:
                moved_um, nut_um = nut_um - motor_um - backlash_um, motor_um + backlash_um
            else:
                moved_um = 0.0
            strain_um = nut_um - travel_um
            if not stuck or not -stick_um < strain_um < stick_um:
                reach_um = moved_um + slip_um
                if -reach_um <= strain_um <= reach_um:
                    travel_um, stuck = nut_um, moved_um < gliding_um
                else:
                    travel_um, stuck = travel_um + math.copysign(reach_um, strain_um), False
            travels_um.append(travel_um)
        self._nut_um, self._stuck = nut_um, stuck
        return travels_um
