"""The controller's core against the simulated grinder, in one process and in simulated time."""

import math
from collections import deque
from typing import NamedTuple, Protocol

from controller.contract import ADVICE_LAYOUT, COMMAND_LAYOUT, Advice, Command, State, Status
from controller.core.choose import core_for
from controller.core.messages import Estimate, Event, Mode, Notice, View
from hil.grinder.plant import Plant

_STALL_S = 600.0  # this long without a ring, and production has stopped for good


class Controller(Protocol):
    def step(self, sample: Status) -> Command | Advice | None: ...

    def tell(self, notice: Notice) -> None: ...

    def take_events(self) -> list[Event]: ...

    def view(self) -> View: ...

    @property
    def estimate(self) -> Estimate: ...


class Point(NamedTuple):
    time_s: float
    part_number: int
    stage: int
    position_um: float
    force_n: float
    estimated_force_n: float


class Lockstep:
    """A command reaches the PLC `delay_ticks` after the sample that it answers."""

    def __init__(
        self,
        plant: Plant,
        core: Controller | None = None,
        *,
        delay_ticks: int = 1,
        trace: bool = False,
    ) -> None:
        self.plant = plant
        self.core: Controller = core or core_for(plant.config)
        self.events: list[Event] = []
        self.trace: list[Point] = []
        self.tracing = trace
        self._period_s = plant.config.cycle.period_ms / 1e3
        self._wire: deque[Command | Advice | None] = deque([None] * delay_ticks)
        self._squared_error_n2 = 0.0
        self._ticks_in_cut = 0

    @property
    def force_error_rms_n(self) -> float:
        """The estimate against the true force at the same instant, while a ring is ready."""
        ticks = self._ticks_in_cut
        return math.sqrt(self._squared_error_n2 / ticks) if ticks else math.nan

    def tick(self) -> None:
        plant, core = self.plant, self.core
        self._wire.append(core.step(plant.status()))
        self.events += core.take_events()
        estimate_n = core.estimate.force_n
        if plant.state == State.READY:
            self._squared_error_n2 += (estimate_n - plant.force_n) ** 2
            self._ticks_in_cut += 1
        if self.tracing:
            where = (plant.time_s, plant.part_number, plant.stage, plant.position_um)
            self.trace.append(Point(*where, plant.force_n, estimate_n))
        if command := self._wire.popleft():
            # Through the register layout, for the wire's ranges and single precision.
            layout = ADVICE_LAYOUT if plant.assisted else COMMAND_LAYOUT
            plant.write(type(command)(*layout.unpack(layout.pack(*command))))
        plant.advance(self._period_s)

    def run_for(self, duration_s: float) -> None:
        for _ in range(round(duration_s / self._period_s)):
            self.tick()

    def grind(self, rings: int) -> bool:
        """Run until this many more rings are out. False if production stops first."""
        return all(self._grind_one() for _ in range(rings))

    def _grind_one(self) -> bool:
        plant, count = self.plant, len(self.plant.rings)
        give_up_s = plant.time_s + _STALL_S
        while plant.time_s < give_up_s:
            for _ in range(math.ceil(1 / self._period_s)):
                self.tick()
                if len(plant.rings) > count:
                    return True
            waiting = plant.state == State.EMPTY and not plant.assisted
            if waiting and self.core.view().mode in (Mode.HALTED, Mode.PAUSED):
                break
        return False
