"""All that outlives a ring and a restart, and the form in which it is stored."""

import operator
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import ConfigDict, TypeAdapter, with_config

from controller.config.schema import Config
from controller.contract import Status
from controller.core.learning.machine import MachineModel
from controller.core.learning.restoring import restore
from controller.core.learning.size import STATES, SizeModel
from controller.core.messages import MAX_OPERATOR_OFFSET_TOLERANCES

# What was learned holds only while these stay as they were.
_SET_UP_KEYS = (
    "machine.stiffness_n_um",
    "sensors.force_sensor",
    "sensors.power_lag_ms",
    "wheel.diameter_mm",
    "wheel.speed_m_s",
    "wheel.force_ratio",
    "part.diameter_mm",
    "part.width_mm",
    "cycle.rough_force_n",
)
_UNSEEN_RINGS = 2  # a crash loses this many at most; more means someone else ran the machine


def _set_up(config: Config) -> dict[str, float]:
    return {key: float(operator.attrgetter(key)(config)) for key in _SET_UP_KEYS}


@with_config(ConfigDict(allow_inf_nan=False))
@dataclass(slots=True)
class Learned:
    machine: MachineModel
    size: SizeModel
    set_up: dict[str, float] = field(default_factory=dict)
    # The machine's counters as they should read when it is next empty.
    part_number: int | None = None
    parts_since_dress: int = 0
    wheel_known: bool = False
    operator_offset_um: float = 0.0
    dress_s: float = 0.0
    cutting_s: float = 0.0  # since the dress
    last_cycle_s: float = 0.0

    @classmethod
    def prior(cls, config: Config) -> Self:
        return cls(MachineModel.prior(config), SizeModel.prior(config), _set_up(config))

    @staticmethod
    def restored(config: Config, stored: dict[str, Any]) -> "Learned":
        """Raises ValueError, with the reason, if `stored` cannot be used."""
        learned = restore(_ADAPTER, stored)
        for key, value in _set_up(config).items():
            if learned.set_up.get(key, value) != value:
                raise ValueError(f"it was learned with another {key}")
        learned.check(config)
        learned.size.doubt(0.5)  # the machine has cooled
        return learned

    def check(self, config: Config) -> None:
        """Raise ValueError on numbers that no run could have left, and bound the rest."""
        trends = self.machine.trends
        counts = [self.size.parts, *(trend.rings for trend in trends)]
        if not (
            self.size.state.is_sound(STATES)
            and all(trend.state.is_sound(3) and 0 <= trend.slope_sigma < 1 for trend in trends)
            and all(0 <= count < 1e6 for count in counts)
        ):
            raise ValueError("its numbers are not those of a filter")
        self.bound(config)

    def stored(self) -> dict[str, Any]:
        stored: dict[str, Any] = _ADAPTER.dump_python(self, mode="json")
        return stored

    def bound(self, config: Config) -> None:
        self.machine.bound(config)
        self.size.bound(config)
        reach_um = MAX_OPERATOR_OFFSET_TOLERANCES * config.part.size_tolerance_um
        self.operator_offset_um = max(-reach_um, min(reach_um, self.operator_offset_um))

    def take_measurement(self, config: Config, part_number: int, error_um: float) -> bool:
        """Returns whether it was believed."""
        believed = self.size.take_measurement(part_number, error_um)
        self.bound(config)
        return believed

    def offset_size(self, config: Config, offset_um: float) -> None:
        self.operator_offset_um = offset_um
        self.bound(config)

    def found_loaded(self, part_number: int) -> None:
        """The machine holds a ring that we did not load."""
        self.wheel_known &= self.part_number == part_number - 1

    def count_ring(self, part_number: int, cycle_s: float, sound: bool) -> None:
        self.part_number = part_number
        self.cutting_s += cycle_s
        if sound:
            self.last_cycle_s = cycle_s

    def ground(self, config: Config, rings: float) -> None:
        """A part left the machine; `rings` is the stock that came off it over the mean stock."""
        for trend in self.machine.trends:
            trend.advance(rings)
        self.size.advance(rings)
        self.parts_since_dress += 1
        self.bound(config)

    def dressed(self, duration_s: float | None = None) -> None:
        self.dress_s = duration_s or self.dress_s
        for trend in self.machine.trends:
            trend.dress()
        self.size.dress()
        self.parts_since_dress, self.cutting_s, self.wheel_known = 0, 0.0, True

    def catch_up(self, config: Config, sample: Status) -> None:
        """Account for what the empty machine's counters show to have happened unseen."""
        unseen = 0 if self.part_number is None else sample.part_number - self.part_number
        worn = sample.parts_since_dress - self.parts_since_dress
        self.part_number = sample.part_number
        if not 0 <= unseen <= _UNSEEN_RINGS:
            self.machine.doubt()
            self.size.doubt(0.6)
            self.size.awaited.clear()
            self.wheel_known = False
        if sample.parts_since_dress == 0:
            if self.parts_since_dress or not self.wheel_known:
                self.dressed()
        elif worn == unseen <= _UNSEEN_RINGS:
            for _ in range(unseen):
                self.ground(config, 0.5)
        elif worn != -1 or unseen:  # not every PLC counts a part that a reset threw out
            self.wheel_known = False
        self.parts_since_dress = sample.parts_since_dress


_ADAPTER = TypeAdapter(Learned)
