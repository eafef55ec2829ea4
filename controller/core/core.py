"""The controller: one sample in, one command out."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Self

from controller.config.schema import Config
from controller.contract import Command, Stage, Status
from controller.core.faults import Fault, Problem
from controller.core.interfaces.interface import Interface, Message
from controller.core.interfaces.position.interface import PositionInterface
from controller.core.learning.learned import Learned
from controller.core.messages import Estimate, Event, Notice, NoticeKind, View
from controller.core.planning.planner import STRATEGIES
from controller.core.production.checkpoint import Checkpoint
from controller.core.production.production import Production
from controller.core.sensing.link_clock import LinkClock
from controller.core.sensing.sensing import Ranges, Sensing, Signals

_LINK_LOST = Problem(Fault.LINK_LOST, "the connection to the PLC was lost")
_AWAITING_RECIPE = "the controller waits for the part's recipe"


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
        self._production = Production(config, known)
        self._set_up(config, LinkClock(config.cycle.period_ms / 1e3))

    def _set_up(self, config: Config, clock: LinkClock) -> None:
        self._config, self._ranges = config, Ranges(config)
        self._sensing = Sensing.fresh(self._ranges, clock, self.learned.slide)
        self._interface = self._new_interface(None)

    @abstractmethod
    def _new_interface(self, request_id: int | None) -> Interface[Message]:
        """With a `request_id` it goes on from a checkpoint."""

    @classmethod
    def from_checkpoint(cls, config: Config, checkpoint: dict[str, Any]) -> Self:
        return cls(config).resumed(checkpoint)

    def resumed(self, checkpoint: dict[str, Any]) -> Self:
        kept = Checkpoint.restored(self._config, checkpoint)
        self._production.resume(kept)
        self._sensing, self._interface = kept.health, self._new_interface(kept.handshake.request_id)
        if kept.held:
            self._interface.hold(_AWAITING_RECIPE)
        return self

    @property
    def between_rings(self) -> bool:
        return self._interface.between_rings

    @property
    def learned(self) -> Learned:
        return self._production.learned

    def change_part(self, config: Config, learned: Learned) -> None:
        """Only between rings. The link's clock, a pause and a halt go on as they were."""
        self._production.change_part(config, learned)
        self._set_up(config, self._sensing.timing)

    def step(self, sample: Status) -> Message | None:
        """The command to write, or None to write nothing. It never raises."""
        try:
            return self._tick(sample)
        except Exception as error:
            # This uses as little of the core as it can, since any of it may be what failed.
            problem = Problem(Fault.CORE_EXCEPTION, f"{type(error).__name__}: {error}")
            signals = self._sensing.signals(self._ranges, sample, problem, Stage.IDLE)
            self._interface.fail(signals, problem)
            return self._answer(signals)

    def _tick(self, sample: Status) -> Message | None:
        sensing, interface = self._sensing, self._interface
        signals = sensing.take(self._ranges, sample, interface.move, interface.stage)
        if (ring := interface.follow(signals)) and ring.cut:
            estimator, watch, planner, guard = ring.cut
            estimate = estimator.update(signals)
            findings = watch.look(signals, estimate, interface.stage)
            plan = guard.permit(planner.plan(estimate, findings), estimate)
            ring.note(estimate, findings, plan)
            interface.carry_out(signals, ring, plan)
        return self._answer(signals)

    def _answer(self, signals: Signals) -> Message | None:
        sensing, interface = self._sensing, self._interface
        command = interface.command(signals, sensing.next_heartbeat()) if interface.speaks else None
        if interface.stage == Stage.UNLOAD:
            self.learned.keep_slide(sensing.slide_habits())
        if interface.ring_begins:
            self._production.take_checkpoint(sensing, interface.request_id, bool(interface.held))
        return command

    def tell(self, notice: Notice) -> None:
        sensing, interface = self._sensing, self._interface
        match notice.kind:
            case NoticeKind.LINK_LOST:
                sensing.lose_link()
                interface.raise_fault(_LINK_LOST)
            case NoticeKind.SHUT_DOWN:
                interface.give_up("the controller was stopped")
            case NoticeKind.ABORT:
                interface.give_up("the operator aborted the cycle")
            case NoticeKind.WRONG_PART:
                interface.give_up("the machine changed its recipe during the ring")
                interface.hold(_AWAITING_RECIPE)
            case NoticeKind.CHANGE_PART:
                interface.hold(_AWAITING_RECIPE)
            case NoticeKind.ACKNOWLEDGE if self._production.status.silenced:
                # Listen again, in case the other controller is still there.
                clock = LinkClock(sensing.timing.period_s)
                self._sensing = Sensing.fresh(self._ranges, clock, sensing.slide_habits())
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
        interface, delay_s = self._interface, self._sensing.timing.delay_s
        return self._production.view(interface.mode(), interface.stage, interface.no_offer, delay_s)


class Core(BaseCore[Command]):
    """The controller for a machine that hands over its slide."""

    _INTERFACE = "position"

    def _new_interface(self, request_id: int | None) -> PositionInterface:
        return PositionInterface(self._config, self._production, request_id)
