"""The plant of one scenario: it injects each fault at its moment, and notes what happens."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from controller.contract import Advice, Command, Lead, Stage, State, Status
from hil.bench.assisting import OWN_RINGS_WHEN_HALTED, assisted_stage
from hil.bench.injector import Injector
from hil.bench.job import Job
from hil.bench.observation import Ending, Injected, Observation, Point, Ring
from hil.bench.scenario import Scenario
from hil.bench.schema import Injection
from hil.bench.surroundings import Host, Wire
from hil.grinder.judge import flaws
from hil.grinder.plant import Plant

_LOOK_S = 0.004
_MAX_POINTS = 200_000
_RESET_AFTER_S = 0.3
_IDLE_S = 2.0  # a controller that reads an empty machine for this long has stopped
_STUCK_S, _STUCK_CYCLES = 300.0, 60.0  # whichever is longer
_SILENT_S = 30.0


@dataclass
class _Cue:
    fault: Injection
    record: Injected
    due_s: float | None = None
    lift: Callable[[], object] | None = None


class _Counts(NamedTuple):
    rings: int
    dresses: int
    trips: int
    highest_force_n: float


class Rig:
    def __init__(self, scenario: Scenario, plant: Plant | None = None) -> None:
        """With `plant`, the scenario begins where an earlier one left the machine."""
        self.scenario = scenario
        self.plant = plant or Plant(
            scenario.config, scenario.seed, scenario.traits, reset_after_s=_RESET_AFTER_S
        )
        self.time_s = 0.0
        self._cues = [_Cue(fault, Injected(fault.kind)) for fault in scenario.faults]
        self.seen = Observation(injected=[cue.record for cue in self._cues])
        self._injector = Injector(self.plant)
        self._before = _Counts(
            len(self.plant.rings),
            len(self.plant.dresses),
            len(self.plant.trips),
            self.plant.highest_force_n,
        )
        self._stuck_s = max(_STUCK_S, _STUCK_CYCLES * Job(scenario.config).ideal_s)
        part = scenario.config.part.model_copy(
            update=scenario.drawing.model_dump(exclude_none=True)
        )
        self._judged_by = scenario.config.model_copy(update={"part": part})
        self._stage = int(Stage.IDLE)
        self._looked_s = self._read_s = self._progress_s = self._idle_s = 0.0
        self._point_step_s = _LOOK_S
        self._own_rings_running = 0

    def connect(self, wire: Wire, host: Host | None) -> None:
        self._injector.connect(wire, host)
        self.seen.saw_inside = host is not None
        self._follow_cues()

    def status(self) -> Status:
        self._read_s = self.time_s
        return self.plant.status()

    def write(self, command: Command | Advice) -> None:
        if isinstance(command, Command) and command.stage != self._stage and not self.seen.ending:
            self._stage = command.stage
            self._follow_cues()  # before the PLC acts on the stage's first command
        self._injector.write(command)

    def advance(self, dt_s: float) -> None:
        while dt_s > 1e-9:
            step_s = min(dt_s, _LOOK_S)
            dt_s -= step_s
            self.time_s += step_s
            self._injector.advance(step_s)
            self.plant.advance(step_s)
            if self.seen.ending is None:
                self._observe()
                self._follow_cues()
                self.seen.ending = self._ending(step_s)

    def lift_faults(self) -> None:
        for cue in self._cues:
            if cue.lift:
                cue.lift()
                cue.lift = None

    def _observe(self) -> None:
        seen, plant, before = self.seen, self.plant, self._before
        seen.duration_s = self.time_s
        seen.dresses = len(plant.dresses) - before.dresses
        seen.peak_force_n = max(seen.peak_force_n, plant.force_n)
        if plant.highest_force_n > before.highest_force_n:  # it sees between our looks too
            seen.peak_force_n = plant.highest_force_n
        for _, cause in plant.trips[before.trips + len(seen.trips) :]:
            seen.trips.append((self.time_s, cause.name.lower()))
        for ring in plant.rings[before.rings + len(seen.rings) + len(seen.own_rings) :]:
            own = plant.assisted and ring.lead == Lead.MACHINE
            rings = seen.own_rings if own else seen.rings
            truth = flaws(self._judged_by, ring), ring.cycle_s, ring.ideal_s
            rings.append(Ring(len(rings) + 1, ring.verdict.name.lower(), *truth, ring.part_number))
            self._own_rings_running = (self._own_rings_running + 1) * own
            self._progress_s = self.time_s
        if plant.assisted:
            self._stage = assisted_stage(plant)
        if self.time_s - self._looked_s > 0.9 * self._point_step_s:
            self._looked_s = self.time_s
            seen.trace.append(Point(self.time_s, plant.force_n, plant.position_um, self._stage))
            if len(seen.trace) > _MAX_POINTS:
                del seen.trace[1::2]
                self._point_step_s *= 2

    def _follow_cues(self) -> None:
        ring = len(self.seen.rings) + 1
        for cue in self._cues:
            fault, record = cue.fault, cue.record
            at_stage = fault.stage is None or Stage[fault.stage.upper()] == self._stage
            if cue.due_s is None and fault.ring in (None, ring) and at_stage:
                cue.due_s = self.time_s + fault.at_s
            if record.start_s is None:
                if cue.due_s is not None and self.time_s >= cue.due_s:
                    record.start_s, cue.lift = self.time_s, self._injector.inject(fault)
                    record.end_s = None if cue.lift else self.time_s
            elif cue.lift and _is_over(fault, self.time_s - record.start_s, ring):
                cue.lift()
                record.end_s, cue.lift = self.time_s, None
                self._progress_s = self.time_s

    def _ending(self, step_s: float) -> Ending | None:
        if len(self.seen.rings) >= self.scenario.rings:
            return Ending.ALL_RINGS
        silent_s = self.time_s - self._read_s
        if any(cue.lift and cue.fault.for_s for cue in self._cues):
            self._idle_s, self._read_s, self._own_rings_running = 0.0, self.time_s, 0
            return None
        if silent_s > _IDLE_S:  # it is being restarted
            self._own_rings_running = 0
        if self.plant.state != State.EMPTY:
            self._idle_s = 0.0
        elif silent_s < 0.1:
            self._idle_s += step_s
        if self._idle_s > _IDLE_S or self._own_rings_running >= OWN_RINGS_WHEN_HALTED:
            return Ending.STOPPED_LOADING
        if silent_s > _SILENT_S or self.time_s - self._progress_s > self._stuck_s:
            return Ending.TIMED_OUT
        return None


def _is_over(fault: Injection, lasted_s: float, ring: int) -> bool:
    if fault.for_s is not None:
        return lasted_s >= fault.for_s
    return fault.ring is not None and ring > fault.ring
