"""Slide, two masses and the cut, stepped one sector of the ring at a time."""

import math

from controller.config.schema import Config
from controller.physics import two_mass, wheel_rev_s
from hil.grinder.modes import discretise
from hil.grinder.traits import Traits
from hil.grinder.wheel import POINTS, Edge
from hil.grinder.workpiece import Workpiece

_STEP_S = 0.0005
_WEDGE_LENGTH_UM = 6.0
_CLEAR_UM = -12 * _WEDGE_LENGTH_UM


class Mechanics:
    def __init__(self, config: Config, traits: Traits) -> None:
        rev_s = 1 / config.part.speed_rev_s
        self.sectors = round(rev_s / _STEP_S)
        self.step_s, self._rev_s = rev_s / self.sectors, rev_s
        self._traits, self._machine = traits, two_mass(config, traits.stiffness_n_um)
        self._servo_share = -math.expm1(-1e3 * self.step_s / traits.servo_lag_ms)
        self._points_per_step = POINTS * wheel_rev_s(config) * self.step_s
        self.position_um = self._setpoint_um = config.machine.home_um
        self.force_n = self.peak_force_n = self.power_w = 0.0
        self._sector = self._slot = 0
        self._wheel_point = 0.0
        self.set_damping(1.0)

    def set_damping(self, share: float) -> None:
        machine = self._machine.with_damping(share * self._traits.damping_share)
        self._modes = discretise(machine, self.step_s)
        # Start both modes at rest under the present slide position and force.
        self._head, self._work = (
            (
                (mode.by_slide_before + mode.by_slide_now) * self.position_um
                + (mode.by_force_before + mode.by_force_now) * self.force_n
            )
            / (1 - mode.pole)
            for mode in self._modes[:2]
        )

    def hold_slide(self) -> None:
        self._setpoint_um = self.position_um

    def run(
        self,
        steps: int,
        move: tuple[float, float],
        ring: Workpiece | None,
        edge: Edge,
        outline_um: list[float],
        offset_um: float,
        turning: bool,
    ) -> None:
        """Everything is a local here: this loop is most of a simulation's time."""
        head_pole, head_x0, head_x1, head_f0, head_f1 = self._modes.head
        work_pole, _, _, work_f0, work_f1 = self._modes.work
        direct_slide = self._modes.direct_slide
        give_um_n = self._modes.direct_um_n - (head_f1 + work_f1).real
        target_um, reach_um = move[0], move[1] * self.step_s
        threshold_n, rate_um_s, power, watts_per_n = edge
        unit_um, wedge_n = rate_um_s * self._rev_s, self._traits.coolant_wedge_n
        threshold_n = max(threshold_n, wedge_n)
        wet_share = self._traits.wedge_power_share
        dry_n = wedge_n * (1 - wet_share)  # the part of the wedge that draws no power
        setpoint_um, position_um, force_n = self._setpoint_um, self.position_um, self.force_n
        head, work, sector, slot = self._head, self._work, self._sector, self._slot
        point, sectors, energy = self._wheel_point, self.sectors, 0.0
        for _ in range(steps):
            gap_um = target_um - setpoint_um
            setpoint_um += (
                reach_um if gap_um > reach_um else -reach_um if gap_um < -reach_um else gap_um
            )
            head = head_pole * head + head_x0 * position_um + head_f0 * force_n
            position_um += self._servo_share * (setpoint_um - position_um)
            head += head_x1 * position_um
            work = work_pole * work + work_f0 * force_n
            if ring is None:
                force_n = 0.0
                continue
            point = (point + self._points_per_step) % POINTS
            sector, slot = (sector + turning) % sectors, (slot + 1) % sectors
            # overlap = give·force + depth, solved for the force.
            overlap_um = direct_slide * position_um + (head + work).real - offset_um
            overlap_um += outline_um[int(point)] + ring.profile_um[sector]
            depth_um, spare_n = 0.0, overlap_um / give_um_n - threshold_n
            if spare_n > 1e-6:
                # One Newton step from the last force, which is never far off.
                above_n = force_n - threshold_n
                if not 0.5 * spare_n < above_n < spare_n:
                    above_n = 0.75 * spare_n
                depth_um = unit_um * above_n**power
                slope_um_n = give_um_n + power * depth_um / above_n
                above_n -= (depth_um - give_um_n * (spare_n - above_n)) / slope_um_n
                above_n = min(max(above_n, 0.0), spare_n)
                depth_um, force_n = give_um_n * (spare_n - above_n), threshold_n + above_n
                ring.profile_um[sector] -= depth_um
                ring.stock_um -= depth_um / sectors
                power_w = watts_per_n * (force_n - dry_n)
            elif overlap_um > give_um_n * wedge_n:  # rubbing
                force_n = overlap_um / give_um_n
                power_w = watts_per_n * (force_n - dry_n)
            else:
                film_um = max(overlap_um - give_um_n * wedge_n, _CLEAR_UM)
                force_n = wedge_n * math.exp(film_um / _WEDGE_LENGTH_UM)
                power_w = watts_per_n * force_n * wet_share
            head += head_f1 * force_n
            work += work_f1 * force_n
            energy += power_w
            if force_n > self.peak_force_n:
                self.peak_force_n = force_n
            ring.force_sum_n += force_n - ring.forces_n[slot]
            ring.power_sum_w += power_w - ring.powers_w[slot]
            ring.forces_n[slot], ring.powers_w[slot] = force_n, power_w
            ring.depths_um[slot] = depth_um
        self._setpoint_um, self.position_um, self.force_n = setpoint_um, position_um, force_n
        self._head, self._work, self._sector, self._slot = head, work, sector, slot
        self._wheel_point, self.power_w = point, energy / steps
