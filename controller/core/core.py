"""The controller: one sample in, one command out."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Self, TypeVar

from controller.config.schema import Config
from controller.contract import Command, Stage, Status
from controller.core.checkpoint import Checkpoint, StoredRequest
from controller.core.faults import Fault, Problem
from controller.core.interfaces.interface import Interface
from controller.core.interfaces.position.interface import PositionInterface
from controller.core.learning.learned import Learned
from controller.core.messages import (
    Estimate,
    Event,
    LearnedChanged,
    Notice,
    NoticeKind,
    RingStarted,
    View,
)
from controller.core.planning.planner import STRATEGIES
from controller.core.production.production import DISK_FULL, Production
from controller.core.production.status import ProductionStatus
from controller.core.sensing.sensing import Ranges, Sensing, Signals

Message = TypeVar("Message")
_HELD = "held"  # in a checkpoint: an assisted machine loads on while the recipe is awaited


class BaseCore(ABC, Generic[Message]):
    """Timed by the machine's clock alone, so the same samples always give the same commands."""

    _INTERFACE: ClassVar[str]

    def __init__(self, config: Config, learned: dict[str, Any] | None = None) -> None:
        """`learned` comes from the last LearnedChanged event; ValueError if it is unusable."""
        if config.cycle.strategy not in STRATEGIES:
            raise ValueError(f"the {config.cycle.strategy} strategy does not drive a machine")
        if config.machine.interface != self._INTERFACE:
            raise ValueError(f'{type(self).__name__} needs machine.interface = "{self._INTERFACE}"')
        known = Learned.prior(config) if learned is None else Learned.restored(config, learned)
        self._config, self._ranges = config, Ranges(config)
        self._sensing = Sensing.fresh(self._ranges, config.cycle.period_ms / 1e3, known.slide)
        self._production = Production(config, known, ProductionStatus(), None, None)
        self._interface = self._new_interface(None)
        self._held = False

    @abstractmethod
    def _new_interface(self, request_id: int | None) -> Interface[Message]:
        """With a `request_id` it goes on from a checkpoint."""

    @classmethod
    def from_checkpoint(cls, config: Config, checkpoint: dict[str, Any]) -> Self:
        return cls(config).resumed(checkpoint)

    def resumed(self, checkpoint: dict[str, Any]) -> Self:
        config, kept = self._config, Checkpoint.restored(self._config, checkpoint)
        self._sensing = kept.health
        self._production = Production(
            config, kept.knowledge, kept.production, kept.measured_part, kept.last_zero
        )
        self._interface = self._new_interface(kept.handshake.request_id)
        if checkpoint.get(_HELD):
            self._hold()
        return self

    @property
    def between_rings(self) -> bool:
        return self._interface.between_rings

    @property
    def learned(self) -> Learned:
        return self._production.learned

    def change_part(self, config: Config, learned: Learned) -> None:
        """Only between rings. The link's clock, a pause and a halt go on as they were."""
        timing, before = self._sensing.timing, self._production
        self._config, self._ranges, self._held = config, Ranges(config), False
        self._sensing = Sensing.fresh(self._ranges, timing.period_s, learned.slide)
        self._sensing.timing = timing
        self._production = Production(config, learned, before.status, before.measured_part, None)
        self._interface = self._new_interface(None)
        for event in (*before.take_events(), LearnedChanged(learned.stored())):
            self._production.publish(event)

    def _hold(self) -> None:
        self._held = True
        self._interface.hold("the controller waits for the part's recipe")

    def step(self, sample: Status) -> Message | None:
        """The command to write, or None to write nothing. It never raises."""
        try:
            return self._tick(sample)
        except Exception as error:
            return self._recover(sample, error)

    def _tick(self, sample: Status) -> Message | None:
        sensing, interface = self._sensing, self._interface
        signals = sensing.take(self._ranges, sample, interface.move, interface.stage)
        if cut := interface.follow(signals):
            estimate = cut.estimator.update(signals)
            findings = cut.watch.look(signals, estimate, interface.stage)
            plan = cut.planner.plan(estimate, findings)
            plan = cut.guard.permit(plan, estimate)
            interface.carry_out(signals, estimate, findings, plan)
        return self._answer(signals)

    def _answer(self, signals: Signals) -> Message | None:
        interface, production = self._interface, self._production
        command = None
        if interface.speaks:
            command = interface.command(signals, self._sensing.next_heartbeat())
        if interface.stage == Stage.UNLOAD:
            production.learned.keep_slide(self._sensing.slide_habits())
        if interface.ring_begins:
            request, measured = StoredRequest(interface.request_id), production.measured_part
            state = Checkpoint(
                self._sensing,
                production.learned,
                production.status,
                request,
                measured,
                production.last_zero,
            )
            production.publish(RingStarted(state.stored() | ({_HELD: True} if self._held else {})))
        return command

    def _recover(self, sample: Status, error: Exception) -> Message | None:
        """Uses as little of the core as it can, since any of it may be what failed."""
        problem = Problem(Fault.CORE_EXCEPTION, f"{type(error).__name__}: {error}")
        signals = self._sensing.signals(self._ranges, sample, problem, Stage.IDLE)
        self._interface.fail(signals, problem)
        return self._answer(signals)

    def tell(self, notice: Notice) -> None:
        interface = self._interface
        match notice.kind:
            case NoticeKind.LINK_LOST:
                self._sensing.lose_link()
                interface.raise_fault(
                    Problem(Fault.LINK_LOST, "the connection to the PLC was lost")
                )
            case NoticeKind.SHUT_DOWN:
                interface.give_up("the controller was stopped")
            case NoticeKind.ABORT:
                interface.give_up("the operator aborted the cycle")
            case NoticeKind.WRONG_PART:
                interface.give_up("the machine changed its recipe during the ring")
                self._hold()
            case NoticeKind.CHANGE_PART:
                self._production.status.tell(NoticeKind.STOP_AFTER_RING)
                self._hold()
            case NoticeKind.ACKNOWLEDGE if self._production.status.silenced:
                # Listen again, in case the other controller is still there.
                self._sensing = Sensing.fresh(
                    self._ranges, self._sensing.timing.period_s, self._sensing.slide_habits()
                )
        self._production.tell(notice, interface.part_number)

    def take_events(self) -> list[Event]:
        return self._production.take_events()

    @property
    def estimate(self) -> Estimate:
        return self._interface.estimate()

    @property
    def rings_done(self) -> int:
        return self._production.status.rings_done

    @property
    def finished(self) -> bool:
        """After SHUT_DOWN: the slide is the PLC's again, and no ring is left ready."""
        return self._production.status.shutting_down and not self._interface.holds_ring

    def view(self) -> View:
        status, learned = self._production.status, self._production.learned
        problem = status.halted_by or (DISK_FULL if status.disk_full else status.shown)
        return View(
            mode=self._interface.mode(),
            stage=self._interface.stage,
            fault=problem.fault if problem else None,
            fault_detail=problem.detail if problem else "",
            identified=learned.machine.identified(self._config),
            parts_since_dress=learned.parts_since_dress,
            dress_pending=status.dress_reason is not None,
            size_correction_um=learned.size.size_um(),
            operator_offset_um=learned.operator_offset_um,
            link_delay_ms=1e3 * self._sensing.timing.delay_s,
            rings_done=status.rings_done,
            slide=learned.slide_measured(),
            doubted_parts=tuple(learned.recall.doubted),
            no_offer=self._interface.no_offer,
            roughness_calibrated=learned.roughness.calibrated,
        )


class Core(BaseCore[Command]):
    """The controller for a machine that hands over its slide."""

    _INTERFACE = "position"

    def _new_interface(self, request_id: int | None) -> PositionInterface:
        return PositionInterface(self._config, self._production, request_id)
