"""The machine's side of the assist contract."""

import math
from collections import deque

from controller.config.schema import Config
from controller.contract import (
    ASSIST_CONTRACT_VERSION,
    U16_WRAP,
    Advice,
    Lead,
    Stage,
    State,
    Trip,
    Verdict,
)
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.own_program import Leg, legs, set_up, trip_power_w
from hil.grinder.plc_base import BUSY, ROUNDING_S, PlcBase
from hil.grinder.traits import Traits

NO_ADVICE = Advice(0, 0, 0, 0, 0, 0)
_LATER_STAGES = (Stage.ROUGH, Stage.FINISH, Stage.SPARK_OUT, Stage.UNLOAD)
_ARRIVED_UM = 0.01


class AssistPlc(PlcBase):
    contract_version = ASSIST_CONTRACT_VERSION

    def __init__(
        self, config: Config, traits: Traits, faults: Faults, mechanism: Mechanism
    ) -> None:
        super().__init__(config, traits, faults, mechanism)
        assert config.assist is not None
        self._config, self._assist = config, config.assist
        self._feeds_um_s = {
            Stage.GAP: config.assist.gap_feed_um_s,
            Stage.ROUGH: config.assist.rough_feed_um_s,
            Stage.FINISH: config.assist.finish_feed_um_s,
            Stage.SPARK_OUT: 0.0,
        }
        self._settings = set_up(config, traits, mechanism.wheel)
        self._trip_w = trip_power_w(config, traits)
        self._advice, self._heard_s = NO_ADVICE, -math.inf
        self._stage, self._lead = Stage.IDLE, Lead.MACHINE
        self._own_legs: deque[Leg] = deque()
        self._spark_out_ends_s = math.inf
        # The stage and feed on their way through relays and valves, and those that have arrived.
        self._switching: deque[tuple[float, Stage, float]] = deque()
        self._ordered = self._driven = (Stage.GAP, 0.0)
        self._retracting = self._ground_to_the_end = False

    @property
    def stage(self) -> int:
        return int(self._stage)

    @property
    def handshake(self) -> tuple[int, int, int]:
        return self._advice.heartbeat, int(self._stage), int(self._lead)

    def write(self, advice: Advice) -> None:
        """Each register counts as it arrives, with or without a new heartbeat."""
        if self.state == State.MANUAL or self._faults.deaf:
            return
        if advice.heartbeat != self._advice.heartbeat:
            self._heard_s = self._mechanism.time_s
        self._advice = advice

    def scan(self, power_w: float, force_n: float) -> tuple[float, float]:
        if self.state == State.EMPTY:
            self._dress_or_load()
        elif self.state in BUSY and self._finish_when_due(self._ground_to_the_end):
            self._choose_program()
        if self.state == State.READY and (cause := self._overload(power_w, force_n)):
            self.trip_now(cause)
        if self.state != State.READY:
            return self._going_home
        if not self._retracting:
            move = self._own_move() if self._lead == Lead.MACHINE else self._assisted_move()
            if move and self._faults.slide_runaway_um_s:
                return self._machine.overtravel_um, self._faults.slide_runaway_um_s
            if move:
                return move
            self._end_cycle()
        if self._mechanism.is_home:
            self._unload()
        return self._going_home

    def restart(self) -> None:
        self._advice, self._heard_s = NO_ADVICE, -math.inf
        super().restart()
        self._lead = Lead.MACHINE

    def _alive(self) -> bool:
        silent_s = self._mechanism.time_s - self._heard_s
        return silent_s < self._assist.watchdog_ms / 1e3 - ROUNDING_S

    def _for_this_ring(self) -> bool:
        return self._advice.part == self._mechanism.part_number % U16_WRAP

    def _dress_or_load(self) -> None:
        parts = self._mechanism.parts_since_dress
        asked = self._alive() and self._advice.dress == 1 and not self._faults.refuses_requests
        if (asked and parts) or parts >= self._settings.dress_parts:
            self._enter(State.DRESSING)
        else:
            self._mechanism.start_loading(Lead.MACHINE)
            self._lead, self._ground_to_the_end = Lead.MACHINE, False
            self._enter(State.LOADING)

    def _choose_program(self) -> None:
        if self.state != State.READY:
            return
        self._stage, self._retracting = Stage.GAP, False
        if self._alive() and self._for_this_ring() and self._advice.stage == Stage.GAP:
            self._set_lead(Lead.CONTROLLER)
            self._switching.clear()
            self._ordered = self._driven = (Stage.GAP, self._feed_um_s())
        else:
            size_um = self._settings.size_um(self._mechanism.parts_since_dress)
            self._own_legs, self._spark_out_ends_s = deque(legs(self._config, size_um)), math.inf

    def _overload(self, power_w: float, force_n: float) -> Trip:
        if force_n - self._traits.force_zero_n > self._config.cycle.trip_force_n:
            return Trip.OVERFORCE
        return Trip.OVERPOWER if power_w > self._trip_w else Trip.NONE

    def _own_move(self) -> tuple[float, float] | None:
        """None to retract."""
        now_s = self._mechanism.time_s
        while self._own_legs and self._has_reached(self._own_legs[0].target_um):
            self._own_legs.popleft()
        if self._own_legs:
            self._stage, target_um, feed_um_s = self._own_legs[0]
            return target_um, feed_um_s
        if self._stage != Stage.SPARK_OUT:
            self._stage = Stage.SPARK_OUT
            self._spark_out_ends_s = now_s + self._config.cycle.fixed.spark_out_s
        return (self._machine.overtravel_um, 0.0) if now_s < self._spark_out_ends_s else None

    def _assisted_move(self) -> tuple[float, float] | None:
        """None to retract."""
        machine, advised, now_s = self._machine, self._advice.stage, self._mechanism.time_s
        if self._stage != Stage.UNLOAD:
            if not self._alive() or self._has_reached(machine.overtravel_um):
                self._set_lead(Lead.BROKEN_OFF)
                self._stage = Stage.UNLOAD
            elif advised > self._stage and advised in _LATER_STAGES and self._for_this_ring():
                self._stage = Stage(advised)
        if (order := (self._stage, self._feed_um_s())) != self._ordered:
            self._ordered = order
            self._switching.append((now_s + self._traits.reaction_ms / 1e3, *order))
        while self._switching and self._switching[0][0] <= now_s + ROUNDING_S:
            self._driven = self._switching.popleft()[1:]
        stage, feed_um_s = self._driven
        if stage == Stage.GAP and not self._has_reached(self._assist.rapid_end_um):
            return self._assist.rapid_end_um, machine.max_feed_um_s
        return None if stage == Stage.UNLOAD else (machine.overtravel_um, feed_um_s)

    def _feed_um_s(self) -> float:
        most = self._assist.max_override_percent
        share = min(self._advice.override_percent, most) / 100 if most else 1.0
        return min(share * self._feeds_um_s.get(self._stage, 0.0), self._machine.max_feed_um_s)

    def _has_reached(self, position_um: float) -> bool:
        return self._mechanism.set_point_um >= position_um - _ARRIVED_UM

    def _unload(self) -> None:
        ring, verdict = self._mechanism.ring, self._advice.verdict
        watched = self._lead == Lead.CONTROLLER and self._alive() and self._for_this_ring()
        if ring and watched and verdict in (Verdict.GOOD, Verdict.REJECT):
            ring.verdict = Verdict(verdict)
        self._ground_to_the_end = self._lead != Lead.BROKEN_OFF
        self._enter(State.UNLOADING)

    def _set_lead(self, lead: Lead) -> None:
        self._lead = lead
        if self._mechanism.ring:
            self._mechanism.ring.lead = lead

    def _enter(self, state: State) -> None:
        cut_short = self.state == State.READY and self._stage != Stage.UNLOAD
        if cut_short and self._lead == Lead.CONTROLLER:  # by a trip, the mode switch or a restart
            self._set_lead(Lead.BROKEN_OFF)
        super()._enter(state)
        self._stage = Stage.IDLE

    def _end_cycle(self) -> None:
        if not self._retracting:
            super()._end_cycle()
            self._stage, self._retracting = Stage.UNLOAD, True
