"""The controller: one sample in, one command out."""

import math
from typing import Any, Self

from controller.config.schema import Config
from controller.contract import U16_WRAP, Command, Request, State, Status
from controller.core.codes import UNKNOWN, UNLOAD_REQUEST
from controller.core.faults import Fault, Problem
from controller.core.health import Health, Ranges
from controller.core.learning.knowledge import Knowledge
from controller.core.memory import Memory
from controller.core.messages import (
    Estimate,
    Event,
    FaultRaised,
    Notice,
    NoticeKind,
    RingMeasured,
    RingStarted,
    View,
)
from controller.core.observer import ForceObserver
from controller.core.sequencer import Sequencer
from controller.core.strategies import STRATEGIES
from controller.core.timing import Timing

_LISTEN_S = 0.12  # for another controller's heartbeat, before the first command
_ABORT_TRIES = 50
_DISK_FULL = Problem(Fault.DISK_FULL, "the data folder cannot be written")
_NO_CUT = Estimate()


class Core:
    """Timed by the machine's clock alone, so the same samples always give the same commands."""

    def __init__(self, config: Config, learned: dict[str, Any] | None = None) -> None:
        """`learned` comes from the last LearnedChanged event; ValueError if it is unusable."""
        if config.cycle.strategy not in STRATEGIES:
            raise ValueError(f"the {config.cycle.strategy} strategy does not drive a machine")
        knowledge = (
            Knowledge.prior(config) if learned is None else Knowledge.restored(config, learned)
        )
        self._config, self._ranges = config, Ranges(config)
        self._adopt(Memory(Health(Timing(config.cycle.period_ms / 1e3)), knowledge))
        # Discretise now, not in the first cut.
        ForceObserver(config)
        self._state: int | None = None
        self._part_number = 0
        self._abort_tries = 0
        # With the slide at home and the sensors not zeroed yet.
        idle_trip_w = 1.5 * config.sensors.idle_power_w + config.cycle.max_cutting_power_w
        self._idle_trip_levels = config.cycle.trip_force_n, idle_trip_w

    @classmethod
    def from_checkpoint(cls, config: Config, checkpoint: dict[str, Any]) -> Self:
        core = cls(config)
        core._adopt(Memory.from_checkpoint(config, checkpoint))
        return core

    def _adopt(self, memory: Memory) -> None:
        self._memory = memory
        self._sequencer = Sequencer(self._config, memory)
        self._move = self._sequencer.home

    def step(self, sample: Status) -> Command | None:
        """The command to write, or None to write nothing. It never raises."""
        try:
            return self._step(sample)
        except Exception as error:
            return self._recover(sample, error)

    def _step(self, sample: Status) -> Command | None:
        memory, sequencer = self._memory, self._sequencer
        timing = memory.health.timing
        problem = memory.health.take(self._ranges, sample, self._move)
        if problem and problem.fault == Fault.WRONG_CONTRACT:
            self._state, self._move = None, sequencer.home
            sequencer.raise_fault(problem, self._part_number)
            return None
        self._state, self._part_number = sample.state, sample.part_number
        if problem and problem.fault == Fault.SECOND_CONTROLLER and not self._silenced:
            self._abort_tries = _ABORT_TRIES if sequencer.ring else 0
            memory.production.halted_by = problem
            sequencer.raise_fault(problem, sample.part_number)
        if memory.production.halted_by and self._silenced:
            return self._give_way(sample)
        if timing.time_s < _LISTEN_S:
            memory.handshake.request_id = sample.request_done
            if problem and not timing.step_s:
                sequencer.raise_fault(problem, sample.part_number)
            return None
        was_loading_next = memory.load_next
        if timing.step_s or problem or self._must_unload:
            if sample.measured_part != memory.measured_part:
                self._take_measurement(sample)
            self._move = sequencer.step(sample, problem)
        command = self._command()
        if memory.load_next and not was_loading_next:
            sequencer.events.append(RingStarted(memory.checkpoint()))
        return command

    @property
    def _must_unload(self) -> bool:
        ring = self._sequencer.ring
        return ring is not None and ring.verdict is not None

    @property
    def _silenced(self) -> bool:
        halted_by = self._memory.production.halted_by
        return halted_by is not None and halted_by.fault == Fault.SECOND_CONTROLLER

    def _give_way(self, sample: Status) -> Command | None:
        """Only a trip takes the slide away from both controllers."""
        sequencer = self._sequencer
        self._move = sequencer.home
        if self._abort_tries and sample.state == State.READY:
            self._abort_tries -= 1
            request_id = (sample.request_done + 1) % U16_WRAP
            return self._command()._replace(request=Request.ABORT, request_id=request_id)
        self._abort_tries = 0
        sequencer.close_ring(sample)
        return None

    def _recover(self, sample: Status, error: Exception) -> Command | None:
        """Uses as little of the core as it can, since any of it may be what failed."""
        sequencer, timing = self._sequencer, self._memory.health.timing
        self._move = sequencer.home
        problem = Problem(Fault.CORE_EXCEPTION, f"{type(error).__name__}: {error}")
        sequencer.fail(problem, sample)
        return None if self._silenced or timing.time_s < _LISTEN_S else self._command()

    def _command(self) -> Command:
        sequencer, handshake = self._sequencer, self._memory.handshake
        ring = sequencer.ring
        cut = ring.cut if ring else None
        return Command(
            self._memory.health.timing.next_heartbeat(),
            sequencer.stage,
            handshake.request,
            handshake.request_id,
            sequencer.verdict if handshake.request == UNLOAD_REQUEST else UNKNOWN,
            *self._move,
            *(cut.trip_levels if cut else self._idle_trip_levels),
        )

    def _take_measurement(self, sample: Status) -> None:
        memory = self._memory
        part, error_um = sample.measured_part, sample.measured_error_um
        if memory.measured_part is None or not part:  # what stood there at the start is old
            memory.measured_part = part
            return
        if not math.isfinite(error_um):
            return
        memory.measured_part = part
        believed = memory.knowledge.size.take_measurement(part, error_um)
        memory.knowledge.bound(self._config)
        self._sequencer.events.append(RingMeasured(part, error_um, believed))
        self._sequencer.publish_learned()

    def tell(self, notice: Notice) -> None:
        memory, sequencer = self._memory, self._sequencer
        production, ring = memory.production, sequencer.ring
        match notice.kind:
            case NoticeKind.LINK_LOST:
                memory.health.timing.start_afresh()
                problem = Problem(Fault.LINK_LOST, "the connection to the PLC was lost")
                sequencer.raise_fault(problem, self._part_number)
            case NoticeKind.DISK_FULL if not production.disk_full:
                production.disk_full = True
                sequencer.events.append(FaultRaised(*_DISK_FULL, self._part_number, False))
            case NoticeKind.DISK_OK:
                production.disk_full = False
            case NoticeKind.SHUT_DOWN:
                production.shutting_down = True
                if ring and ring.verdict is None:
                    ring.give_up("the controller was stopped")
            case NoticeKind.ABORT:
                production.paused = True
                if ring and ring.verdict is None:
                    ring.give_up("the operator aborted the cycle")
            case NoticeKind.STOP_AFTER_RING | NoticeKind.RESUME:
                production.paused = notice.kind == NoticeKind.STOP_AFTER_RING
            case NoticeKind.DRESS_NEXT:
                production.dress_reason = "the operator asked for it"
            case NoticeKind.ACKNOWLEDGE:
                if self._silenced:  # listen again, in case the other one is still there
                    memory.health = Health(Timing(memory.health.timing.period_s))
                if production.streak_fault == Fault.SENSOR_IMPLAUSIBLE and production.halted_by:
                    memory.knowledge.machine.doubt()  # with sound sensors, the machine changed
                production.acknowledge()
                sequencer.reported = None
            case NoticeKind.SIZE_OFFSET if math.isfinite(notice.value):
                memory.knowledge.operator_offset_um = notice.value
                memory.knowledge.bound(self._config)
                sequencer.publish_learned()

    def take_events(self) -> list[Event]:
        events, self._sequencer.events = self._sequencer.events, []
        return events

    @property
    def estimate(self) -> Estimate:
        ring = self._sequencer.ring
        return ring.cut.estimate() if ring and ring.cut and ring.verdict is None else _NO_CUT

    @property
    def rings_done(self) -> int:
        return self._memory.production.rings_done

    @property
    def finished(self) -> bool:
        """After SHUT_DOWN: the slide is the PLC's again, and no ring is left ready."""
        out_of_our_hands = self._sequencer.ring is None or self._state is None
        return self._memory.production.shutting_down and out_of_our_hands

    def view(self) -> View:
        memory, sequencer = self._memory, self._sequencer
        production, knowledge = memory.production, memory.knowledge
        problem = production.halted_by or (_DISK_FULL if production.disk_full else production.shown)
        return View(
            mode=production.mode(sequencer.ring is not None, not memory.proven),
            stage=sequencer.stage,
            fault=problem.fault if problem else None,
            fault_detail=problem.detail if problem else "",
            identified=knowledge.machine.identified(self._config),
            parts_since_dress=knowledge.parts_since_dress,
            dress_pending=production.dress_reason is not None,
            size_correction_um=knowledge.size.size_um(),
            operator_offset_um=knowledge.operator_offset_um,
            link_delay_ms=1e3 * memory.health.timing.delay_s,
            rings_done=production.rings_done,
        )
