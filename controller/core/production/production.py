"""What rings, dresses, measurements and faults do to the books, whoever ordered them."""

import math

from controller.config.schema import Config
from controller.contract import Stage, Status, Verdict
from controller.core.faults import Fault, Problem
from controller.core.learning.dressing import dress_reason
from controller.core.learning.learned import Learned
from controller.core.messages import (
    Dressed,
    Event,
    FaultRaised,
    LearnedChanged,
    Mode,
    Notice,
    NoticeKind,
    RingMeasured,
    RingStarted,
    RoughnessMeasured,
    SlideMeasured,
    View,
)
from controller.core.production.checkpoint import Checkpoint, StoredRequest
from controller.core.production.ring import Ring
from controller.core.production.status import ProductionStatus
from controller.core.sensing.air import Zero
from controller.core.sensing.sensing import Sensing

_DISK_FULL = Problem(Fault.DISK_FULL, "the data folder cannot be written")


class Production:
    def __init__(self, config: Config, learned: Learned) -> None:
        self._config, self.learned, self.status = config, learned, ProductionStatus()
        self._measured_part: int | None = None
        self._last_zero: Zero | None = None
        self._events: list[Event] = []
        self._slide_said: SlideMeasured | None = None

    def resume(self, kept: Checkpoint) -> None:
        self.learned, self.status = kept.knowledge, kept.production
        self._measured_part, self._last_zero = kept.measured_part, kept.last_zero

    def take_checkpoint(self, sensing: Sensing, request_id: int, held: bool) -> None:
        books = self.learned, self.status, StoredRequest(request_id), self._measured_part
        self.publish(RingStarted(Checkpoint(sensing, *books, self._last_zero, held).stored()))

    def change_part(self, config: Config, learned: Learned) -> None:
        self._config, self.learned, self._last_zero, self._slide_said = config, learned, None, None
        self._publish_learned()

    def publish(self, event: Event) -> None:
        self._events.append(event)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def new_ring(self, time_s: float, part_number: int | None = None) -> Ring:
        return Ring(self._config, self.learned, self._last_zero, time_s, part_number)

    def close_ring(self, ring: Ring) -> None:
        if ring.part_number is None:
            return
        self._last_zero = ring.power_zero
        self.status.ring_done(ring.is_whole, ring.led)
        self.status.want_dress(ring.dress_reason or self.status.dress_reason)
        self.publish(ring.record())
        sound, passed = ring.is_whole and ring.led, ring.verdict == Verdict.GOOD
        if doubted := self.learned.count_ring(ring.part_number, ring.cycle_s, sound, passed):
            self.publish(doubted)
        self.learned.ground(self._config, ring.share_ground)
        self._tell_of_slide()
        self._publish_learned()

    def wants_dress(self) -> bool:
        self.status.want_dress(self.status.dress_reason or dress_reason(self._config, self.learned))
        return bool(self.status.dress_reason)

    def dressed(self, duration_s: float, part_number: int) -> None:
        learned, reason = self.learned, self.status.dress_reason or "the machine dressed unasked"
        self.publish(Dressed(reason, learned.parts_since_dress, learned.machine.bite(), duration_s))
        self.status.want_dress(None)
        learned.dressed(duration_s, part_number)
        self._publish_learned()

    def report(self, problem: Problem, part_number: int, spoils_ring: bool) -> None:
        if spoils_ring or problem.fault == Fault.REQUEST_FAILED:
            self.status.count(problem)
        self.status.show(problem)
        self.publish(FaultRaised(*problem, part_number, self.status.halted_by is not None))

    def attend(self, sample: Status) -> None:
        if self.learned.attend(self._config, sample):
            self._publish_learned()

    def take_measurement(self, sample: Status) -> None:
        part, error_um = sample.measured_part, sample.measured_error_um
        if self._measured_part is None or not part:  # what stood there at the start is old
            self._measured_part = part
        elif part != self._measured_part and math.isfinite(error_um):
            self._measured_part = part
            believed, doubted = self.learned.take_measurement(self._config, part, error_um)
            self.publish(RingMeasured(part, error_um, believed))
            if doubted:
                self.publish(doubted)
            self._publish_learned()

    def tell(self, notice: Notice, part_number: int) -> None:
        status = self.status
        match notice.kind:
            case NoticeKind.DISK_FULL if not status.disk_full:
                self.publish(FaultRaised(*_DISK_FULL, part_number, False))
            case NoticeKind.SHUT_DOWN:
                self._publish_learned()  # its clock will show how long we were away
            case NoticeKind.ACKNOWLEDGE:
                self.learned.recall.acknowledge()
                self._publish_learned()
                if status.streak_fault == Fault.SENSOR_IMPLAUSIBLE and status.halted_by:
                    # With sound sensors, it is the machine that has changed.
                    self.learned.machine.doubt(self._config)
            case NoticeKind.SIZE_OFFSET if math.isfinite(notice.value):
                self.learned.offset_size(self._config, notice.value)
                self._publish_learned()
            case NoticeKind.ROUGHNESS_MEASURED:
                part, refusal = self.learned.roughness.take(notice.part_number, notice.value)
                self.publish(RoughnessMeasured(part, notice.value, not refusal, refusal))
                self._publish_learned()
        status.tell(notice.kind)

    def view(self, mode: Mode, stage: Stage, no_offer: str, link_delay_s: float) -> View:
        status, learned = self.status, self.learned
        problem = status.halted_by or (_DISK_FULL if status.disk_full else status.shown)
        return View(
            mode=mode,
            stage=stage,
            fault=problem.fault if problem else None,
            fault_detail=problem.detail if problem else "",
            identified=learned.machine.identified(self._config),
            parts_since_dress=learned.parts_since_dress,
            dress_pending=status.dress_reason is not None,
            size_correction_um=learned.size.size_um(),
            operator_offset_um=learned.operator_offset_um,
            link_delay_ms=1e3 * link_delay_s,
            rings_done=status.rings_done,
            slide=learned.slide_measured(),
            doubted_parts=tuple(learned.recall.doubted),
            no_offer=no_offer,
            roughness_calibrated=learned.roughness.calibrated,
        )

    def _tell_of_slide(self) -> None:
        now, said = self.learned.slide_measured(), self._slide_said
        if now and (
            said is None
            or now.forward_only != said.forward_only
            or abs(now.backlash_um - said.backlash_um) > 1.0
            or abs(now.lag_ms - said.lag_ms) > 5.0 + 0.2 * abs(said.lag_ms)
        ):
            self._slide_said = now
            self.publish(now)

    def _publish_learned(self) -> None:
        self.publish(LearnedChanged(self.learned.stored()))
