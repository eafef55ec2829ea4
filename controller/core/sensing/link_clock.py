"""Time and the health of the link, from the machine's clock and the heartbeat's echo alone."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

from controller.contract import CLOCK_WRAP_US, U16_WRAP, WATCHDOG_S, State, Status
from controller.core.faults import Fault, Problem

_STOPPED_SHARE, _STALE_SHARE, _JUMP_SHARE = 0.8, 0.9, 1.5  # of the watchdog's time
_LATE_ECHOES = 5
_JITTER_S = 0.02
_STALE_IDLE_S = 0.5
_MIN_UNECHOED = 4  # so that one late reply is not taken for a stale link
_MAX_UNECHOED = 256
_MAX_PERIOD_S = 0.05
_UNSEEN_S = 1.0  # in a longer gap the PLC may have restarted
_HALF_WRAP_US = CLOCK_WRAP_US // 2


class LinkLimits(NamedTuple):
    watchdog_s: float = WATCHDOG_S
    late_s: float = 0.06
    attended: frozenset[State] = frozenset((State.EMPTY, State.READY))  # the machine listens

    @classmethod
    def assisting(cls, watchdog_s: float) -> Self:
        """The planner allows for any delay that it knows, so only a growing queue is late."""
        attended = frozenset((State.EMPTY, State.LOADING, State.READY))
        return cls(watchdog_s, max(watchdog_s, 3 * _MAX_PERIOD_S), attended)


@dataclass(slots=True)
class LinkClock:
    period_s: float  # between calls, repeated samples included
    time_s: float = 0.0
    step_s: float = 0.0  # since the previous sample; 0 for a repeated one
    delay_s: float = 0.0  # from a sample to the echo of the command that answered it
    clock_us: int | None = None
    repeats: int = 0
    echo: int | None = None
    heartbeat: int = 0
    unechoed_s: list[float] = field(default_factory=list)  # send times, up to `heartbeat`
    waiting: int = 0  # commands since the echo last moved
    waiting_since_s: float = 0.0
    late_echoes: int = 0
    sample_s: float = 0.0  # between new samples
    part_number: int = 0
    last_delay_s: float = 0.0

    def take(self, limits: LinkLimits, sample: Status) -> Problem | None:
        if sample.part_number < self.part_number and sample.state != State.READY:
            self.start_afresh()  # the PLC has restarted, so its echo is nobody's
        self.part_number = sample.part_number
        problem = self._take_clock(limits.watchdog_s, sample)
        if problem is None and self.step_s:
            return self._take_echo(limits, sample)
        return problem

    def lateness(self) -> Problem | None:
        """Whether the link may be why the machine is not doing as it was told."""
        if self.last_delay_s < self.delay_s + 2 * self.sample_s + _JITTER_S:
            return None
        return Problem(Fault.LINK_LATE, f"the echo takes {1e3 * self.last_delay_s:.0f} ms")

    def next_heartbeat(self) -> int:
        self.heartbeat = (self.heartbeat + 1) % U16_WRAP
        self.unechoed_s.append(self.time_s)
        if len(self.unechoed_s) > _MAX_UNECHOED:
            del self.unechoed_s[0]
        if not self.waiting:
            self.waiting_since_s = self.time_s
        self.waiting += 1
        return self.heartbeat

    def skip(self) -> None:
        """This sample tells nothing, not even the time."""
        self.start_afresh()
        self.step_s = 0.0

    def start_afresh(self) -> None:
        """After a break the PLC may have restarted, with another clock and another echo."""
        self.clock_us = self.echo = None
        self.repeats = self.waiting = self.late_echoes = 0

    def _take_clock(self, watchdog_s: float, sample: Status) -> Problem | None:
        if self.clock_us is None:
            self._advance(sample, self.period_s)
            return None
        step_us = (sample.clock_us - self.clock_us + _HALF_WRAP_US) % CLOCK_WRAP_US - _HALF_WRAP_US
        step_s = step_us / 1e6
        if -watchdog_s < step_s <= 0.0:  # the same sample again, or a late reply's older one
            self.step_s = 0.0
            self.repeats += 1
            stood_s = self.repeats * self.period_s
            if self.repeats >= _MIN_UNECHOED and stood_s > _STOPPED_SHARE * watchdog_s:
                return Problem(Fault.CLOCK_STOPPED, f"clock_us stays at {self.clock_us}")
            return None
        # Outside the cut no watchdog runs, and a long pause is harmless.
        if step_s < 0.0 or (step_s > _JUMP_SHARE * watchdog_s and sample.state == State.READY):
            self.start_afresh()
            self._advance(sample, self.period_s)
            return Problem(Fault.CLOCK_JUMPED, f"clock_us moved by {step_s:+.3f} s")
        per_call_s = min(step_s / (self.repeats + 1), _MAX_PERIOD_S)
        self.period_s += 0.02 * (per_call_s - self.period_s)
        gain = 0.05 if self.sample_s else 1.0
        self.sample_s += gain * (min(step_s, _MAX_PERIOD_S) - self.sample_s)
        if step_s > _UNSEEN_S:
            self.echo = None
        self._advance(sample, min(step_s, 1.0))
        return None

    def _advance(self, sample: Status, step_s: float) -> None:
        self.clock_us, self.step_s, self.repeats = sample.clock_us, step_s, 0
        self.time_s += step_s

    def _take_echo(self, limits: LinkLimits, sample: Status) -> Problem | None:
        echo, previous = sample.heartbeat_echo, self.echo
        self.echo = echo
        behind = (self.heartbeat - echo) % U16_WRAP
        ours = behind < len(self.unechoed_s)
        if previous is None:
            if not ours:
                self.heartbeat = echo
                self.unechoed_s.clear()
        elif echo != previous:
            if not ours:
                return Problem(Fault.SECOND_CONTROLLER, f"heartbeat {echo} was not ours")
            return self._time_echo(limits, behind, sample.state)
        return self._staleness(limits, sample.state)

    def _time_echo(self, limits: LinkLimits, behind: int, state: int) -> Problem | None:
        self.last_delay_s = delay_s = self.time_s - self.unechoed_s[-1 - behind]
        # A few are kept, since a repeated write can make the echo step back.
        del self.unechoed_s[: -behind - _MIN_UNECHOED]
        self.waiting = 0
        self.delay_s += 0.05 * (min(delay_s, limits.late_s + 0.04) - self.delay_s)
        self.late_echoes = self.late_echoes + 1 if delay_s > limits.late_s else 0
        # One hiccup delays a whole queue of echoes, so the average has to agree.
        late = self.late_echoes >= _LATE_ECHOES and self.delay_s > 0.75 * limits.late_s
        if late and state in limits.attended:
            return Problem(Fault.LINK_LATE, f"the echo takes {1e3 * delay_s:.0f} ms")
        return None

    def _staleness(self, limits: LinkLimits, state: int) -> Problem | None:
        if state not in limits.attended:
            self.waiting = 0
        waited_s = self.time_s - self.waiting_since_s
        limit_s = max(_STALE_SHARE * limits.watchdog_s, _STALE_IDLE_S * (state != State.READY))
        if self.waiting >= _MIN_UNECHOED and waited_s > limit_s:
            return Problem(Fault.LINK_STALE, f"no new echo for {1e3 * waited_s:.0f} ms")
        return None
