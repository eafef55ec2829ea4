"""The simulated slide, wheel, loader and sensors, wired to the signals of `sparkout.hal`."""

import math

from controller.config.schema import Config
from controller.contract import Lead, Stage, State, Trip, Verdict
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.sensors import SIGNALS, Sensors
from hil.grinder.traits import Traits
from hil.linuxcnc.hal import Kinds, Signals

_READINGS = [name.replace("_", "-") for name in SIGNALS]
_JOBS = ("do-load", "do-unload", "do-dress")
READS: Kinds = {
    **dict.fromkeys(("servo-time-s", "set-point-mm", "state", "stage", "lead", "verdict"), float),
    **dict.fromkeys((*_JOBS, "measure-part", "changing", "running", "paused"), bool),
}
WRITES: Kinds = {
    **dict.fromkeys((*_READINGS, "clock-s", "wheel-speed-m-s", "work-speed-rev-s"), float),
    **dict.fromkeys(("measured-part", "measured-error-um"), float),
    **dict.fromkeys(("handling-done", "reset-trip"), bool),
}
_LOOK_S = 0.002


class Hardware:
    """Its time is that of LinuxCNC's servo thread, so a late turn only makes a longer step."""

    def __init__(self, config: Config, seed: int, traits: Traits, reset_after_s: float) -> None:
        traits = traits.model_copy(update={"slide_acceleration_mm_s2": None})  # the planner's job
        self._config, self._reset_after_s, faults = config, reset_after_s, Faults()
        self._job_s = dict(
            zip(_JOBS, (traits.load_s, traits.unload_s, traits.dress_s), strict=True)
        )
        self.mechanism = Mechanism(config, traits, faults, seed)
        self._sensors = Sensors(config, traits, faults, self.mechanism, seed)
        self.rings = self.mechanism.rings
        self.trips: list[tuple[float, Trip]] = []
        self._origin_s: float | None = None
        self._job: str | None = None
        self._job_ends_s = self._ready_s = math.inf
        self._tripped = False

    def follow(self, signals: Signals) -> None:
        self._move(signals)
        if not signals["changing"]:
            self._watch_cycle(signals)
        self._handle(signals)
        gauge = self.mechanism.gauge
        for name, reading in zip(_READINGS, self._sensors.readings, strict=True):
            signals[name] = reading
        signals["clock-s"] = self.mechanism.time_s
        signals["wheel-speed-m-s"] = self._config.wheel.speed_m_s
        signals["work-speed-rev-s"] = self._config.part.speed_rev_s
        signals["measured-error-um"], signals["measured-part"] = gauge.error_um, gauge.part_number

    def _move(self, signals: Signals) -> None:
        mechanism, servo_s, target_um = self.mechanism, math.nan, math.nan
        while servo_s != signals["servo-time-s"]:  # both of one servo period
            servo_s, target_um = signals["servo-time-s"], 1e3 * signals["set-point-mm"]
        if self._origin_s is None:
            self._origin_s = servo_s
        steps = int((servo_s - self._origin_s - mechanism.time_s) / mechanism.step_s)
        per_look = max(1, round(_LOOK_S / mechanism.step_s))
        while steps > 0:
            feed_um_s = abs(target_um - mechanism.set_point_um) / (steps * mechanism.step_s)
            self._sensors.sample(mechanism.run(min(steps, per_look), target_um, feed_um_s))
            steps -= per_look

    def _watch_cycle(self, signals: Signals) -> None:
        mechanism, now_s, state = self.mechanism, self.mechanism.time_s, signals["state"]
        if state == State.READY and signals["stage"] != Stage.UNLOAD:
            self._ready_s = min(self._ready_s, now_s)
        elif self._ready_s <= now_s:
            mechanism.end_cycle(now_s - self._ready_s)
            self._ready_s = math.inf
        if state == State.TRIPPED and not self._tripped and mechanism.ring:
            mechanism.ring.trip = Trip.OVERPOWER
            self.trips.append((now_s, Trip.OVERPOWER))
        self._tripped = state == State.TRIPPED
        # The operator presses the button again and again, since only an edge counts.
        due = self._tripped and now_s >= self.trips[-1][0] + self._reset_after_s
        signals["reset-trip"] = due and now_s % 0.2 < 0.1

    def _handle(self, signals: Signals) -> None:
        mechanism = self.mechanism
        job = next((name for name in _JOBS if signals[name]), None)
        if job != self._job:
            self._job, signals["handling-done"] = job, False
            self._job_ends_s = mechanism.time_s + self._job_s[job] if job else math.inf
            if job == "do-load":
                mechanism.start_loading(Lead.MACHINE)
        if mechanism.time_s < self._job_ends_s or not mechanism.is_home:
            return
        self._job_ends_s, signals["handling-done"] = math.inf, True
        if job == "do-load":
            mechanism.finish_loading()
        elif job == "do-dress":
            mechanism.dress()
        elif ring := mechanism.ring:
            ring.lead, ring.verdict = Lead(int(signals["lead"])), Verdict(int(signals["verdict"]))
            mechanism.finish_unloading(measure=bool(signals["measure-part"]))
