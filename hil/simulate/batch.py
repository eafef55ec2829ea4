"""One strategy on one machine."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.choose import core_for
from controller.core.messages import FaultRaised, RingFinished
from hil.grinder.judge import Ring
from hil.grinder.kinds import draw_machine
from hil.grinder.mechanism import Dress
from hil.grinder.plant import Plant
from hil.lockstep import Lockstep

_TRACED_RING = 2  # the first is ground with care, and is not typical
_RESET_AFTER_S = 1.0
_OWN_STEP_S = 0.004
_STALL_S = 3600.0


@dataclass
class Batch:
    seed: int
    config: Config
    rings: list[Ring]
    dresses: list[Dress]
    estimate_rms_n: float = math.nan
    trace: list[tuple[float, float]] = field(default_factory=list)  # time from ready, force
    finished: list[RingFinished] = field(default_factory=list)  # the controller's own records
    faults: list[FaultRaised] = field(default_factory=list)


def run_own_batch(
    config: Config,
    seed: int,
    rings: int,
    after_ring: Callable[[Ring], object] = lambda _: None,
    kind: str | None = None,
) -> Batch:
    """An assisted machine that nobody advises."""
    machine = draw_machine(config, kind, seed)
    plant = Plant(machine.config, seed, machine.traits, reset_after_s=_RESET_AFTER_S)
    cut = []
    for number in range(1, rings + 1):
        give_up_s = plant.time_s + _STALL_S
        while len(plant.rings) < number and plant.time_s < give_up_s:
            plant.advance(_OWN_STEP_S)
            if number == min(_TRACED_RING, rings) and Stage.GAP <= plant.stage <= Stage.SPARK_OUT:
                cut.append((plant.time_s, plant.force_n))
        if len(plant.rings) < number:
            break
        after_ring(plant.rings[-1])
    trace = [(time_s - cut[0][0], force_n) for time_s, force_n in cut]
    return Batch(seed, machine.config, plant.rings, plant.dresses, trace=trace)


def run_batch(
    config: Config,
    seed: int,
    rings: int,
    traits: Mapping[str, Any] | None = None,
    after_ring: Callable[[Ring], object] = lambda _: None,
    kind: str | None = None,
    told: Callable[[Config], Config] = lambda config: config,
) -> Batch:
    """It ends early if the controller halts, or if `after_ring` returns something true.

    `told` turns the configuration by which rings are judged into the controller's.
    """
    machine = draw_machine(config, kind, seed, traits)
    plant = Plant(machine.config, seed, machine.traits, reset_after_s=_RESET_AFTER_S)
    lockstep = Lockstep(plant, core_for(told(machine.config)))
    for number in range(1, rings + 1):
        lockstep.tracing = number == min(_TRACED_RING, rings)
        if not lockstep.grind(1) or after_ring(plant.rings[-1]):
            break
    cut = [point for point in lockstep.trace if Stage.GAP <= point.stage <= Stage.SPARK_OUT]
    trace = [(point.time_s - cut[0].time_s, point.force_n) for point in cut]
    return Batch(
        seed,
        machine.config,
        plant.rings,
        plant.dresses,
        lockstep.force_error_rms_n,
        trace,
        [event for event in lockstep.events if isinstance(event, RingFinished)],
        [event for event in lockstep.events if isinstance(event, FaultRaised)],
    )
