"""All that outlives a ring and a restart, and the form in which it is stored."""

import operator
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from controller.config.schema import Config
from controller.contract import Status
from controller.core.learning.attendance import Absence, Attendance
from controller.core.learning.first_off import FirstOff
from controller.core.learning.machine import CutResult, MachineModel
from controller.core.learning.recall import Recall
from controller.core.learning.roughness import RoughnessCalibration, RoughnessForecast
from controller.core.learning.size import STATES, SizeModel
from controller.core.messages import MAX_OPERATOR_OFFSET_TOLERANCES, RingsDoubted, SlideMeasured
from controller.core.numerics.bounds import clamp
from controller.core.sensing.slide import SlideHabits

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

T = TypeVar("T")


def restore(adapter: TypeAdapter[T], stored: dict[str, Any]) -> T:
    """Raises ValueError, naming the first key that is wrong."""
    try:
        return adapter.validate_python(stored)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None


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
    slide: SlideHabits = field(default_factory=SlideHabits)
    forward_only: bool = False
    attendance: Attendance = field(default_factory=Attendance)
    absence: Absence | None = None  # until the next dress
    recall: Recall = field(default_factory=Recall)
    roughness: RoughnessCalibration = field(default_factory=RoughnessCalibration)
    part_name: str | None = None  # None in a state from before parts were told apart
    tolerance_um: float | None = None
    dress_for_part: bool = False  # from a changeover until the next dress
    first_off: FirstOff = field(default_factory=FirstOff)
    unusable_part: str | None = None  # the machine is set up for it, but its recipe is gone

    @classmethod
    def prior(cls, config: Config) -> Self:
        learned = cls(MachineModel.prior(config), SizeModel.prior(config), _set_up(config))
        learned._name(config)
        return learned

    @staticmethod
    def as_stored(stored: dict[str, Any]) -> "Learned":
        """Of whichever part. Raises ValueError, with the reason, if no run could have left it."""
        learned = restore(_ADAPTER, stored)
        learned.check()
        return learned

    def is_of(self, config: Config) -> bool:
        return self.part_name in (None, config.part.name) and not self._other_key(config)

    def _other_key(self, config: Config) -> str | None:
        keys = (k for k, value in _set_up(config).items() if self.set_up.get(k, value) != value)
        return next(keys, None)

    def _name(self, config: Config) -> None:
        self.part_name, self.tolerance_um = config.part.name, config.part.size_tolerance_um

    @staticmethod
    def restored(config: Config, stored: dict[str, Any]) -> "Learned":
        """Raises ValueError, with the reason, if `stored` cannot be used."""
        learned = Learned.as_stored(stored)
        if key := learned._other_key(config):
            raise ValueError(f"it was learned with another {key}")
        learned._name(config)
        learned.bound(config)
        learned.size.doubt(0.5)  # the machine has cooled
        learned.attendance.restore()
        return learned

    def check(self) -> None:
        """Raise ValueError on numbers that no run could have left."""
        trends = self.machine.trends
        counts = [self.size.parts, *(trend.rings for trend in trends)]
        if not (
            self.size.state.is_sound(STATES)
            and all(trend.state.is_sound(3) and 0 <= trend.slope_sigma < 1 for trend in trends)
            and all(0 <= count < 1e6 for count in counts)
        ):
            raise ValueError("its numbers are not those of a filter")

    def stored(self) -> dict[str, Any]:
        stored: dict[str, Any] = _ADAPTER.dump_python(self, mode="json")
        return stored

    def bound(self, config: Config) -> None:
        self.machine.bound(config)
        self.size.bound(config)
        self.roughness.bound()
        self.slide = self.slide.bounded()
        reach_um = MAX_OPERATOR_OFFSET_TOLERANCES * config.part.size_tolerance_um
        self.operator_offset_um = clamp(self.operator_offset_um, -reach_um, reach_um)

    def take_measurement(
        self, config: Config, part_number: int, error_um: float
    ) -> tuple[bool, RingsDoubted | None]:
        """Whether it was believed, and what it means for other rings."""
        seen = self.size.take_measurement(part_number, error_um)
        self.bound(config)
        tolerance_um = config.part.size_tolerance_um
        if seen is None:
            if late := self.first_off.take_late(part_number, error_um):
                self.recall.doubted += late.part_numbers
            return part_number in self.first_off.awaited, late
        self.first_off.take(seen.believed and abs(error_um) <= tolerance_um)
        return seen.believed, self.recall.take(seen, tolerance_um)

    def roughness_forecast(self, config: Config) -> RoughnessForecast:
        """For the end of the next ring."""
        return self.roughness.forecast(config, self.machine.bite(1.0))

    def size_doubt(self) -> str | None:
        """Why no ring can be passed for its size now, if so."""
        if self.recall.holding:
            return "the last measurement was out of tolerance, so size is in doubt"
        if self.size.unproven:
            return "size had shifted before the dress, and has not been measured since"
        return self.first_off.doubt

    def wheel_doubt(self) -> str | None:
        """Why the wheel's size is not known, if so. Only a dress ends that."""
        if self.dress_for_part:
            return "the part has been changed"
        if self.absence:
            return self.absence.value
        if self.parts_since_dress and not self.wheel_known:
            return "the wheel is used and its condition is unknown"
        return None

    def keep_slide(self, habits: SlideHabits) -> None:
        self.slide = self.slide if habits.servo_lag_s is None else habits

    def learn(self, config: Config, result: CutResult, forward_only: bool) -> None:
        """From a sound ring that is about to be judged."""
        self.machine.learn(config, result)
        self.recall.judged()
        self.forward_only = forward_only

    def slide_measured(self) -> SlideMeasured | None:
        lag_s, acceleration_um_s2, play_um = self.slide
        if lag_s is None:
            return None
        hidden_um, sigma_um = self.machine.backlash_um
        mm_s2, backlash_um = (acceleration_um_s2 or 0.0) / 1e3, hidden_um + (play_um or 0.0)
        return SlideMeasured(1e3 * lag_s, mm_s2, backlash_um, sigma_um, self.forward_only)

    def offset_size(self, config: Config, offset_um: float) -> None:
        self.operator_offset_um = offset_um
        self.bound(config)

    def found_loaded(self, part_number: int) -> None:
        """The machine holds a ring that we did not load."""
        self.wheel_known &= self.part_number == part_number - 1

    def skip_part(self, part_number: int) -> None:
        """The number was used up, though nothing was ground."""
        self.part_number = part_number

    def count_ring(
        self, part_number: int, cycle_s: float, sound: bool, passed: bool
    ) -> RingsDoubted | None:
        self.part_number = part_number
        self.cutting_s += cycle_s
        if sound:
            self.last_cycle_s = cycle_s
            if any(ring.part_number == part_number for ring in self.size.awaited):  # to size
                self.first_off.count()
        return self.recall.count(part_number, passed)

    def ground(self, config: Config, rings: float) -> None:
        """A part left the machine; `rings` is the stock that came off it over the mean stock."""
        for trend in self.machine.trends:
            trend.advance(rings)
        self.size.advance(rings)
        self.parts_since_dress += 1
        self.bound(config)

    def dressed(self, duration_s: float, part_number: int) -> None:
        if self.part_number != part_number:
            self._renumber()
        self.dress_s, self.absence, self.part_number = duration_s, None, part_number
        self.dress_for_part = False
        self.recall.dressed()
        for trend in self.machine.trends:
            trend.dress()
        self.size.dress()
        self.parts_since_dress, self.cutting_s, self.wheel_known = 0, 0.0, True

    def attend(self, config: Config, sample: Status) -> bool:
        """Take every sample. True if it has just made the wheel and the size unknown."""
        if sample.measured_part:
            self.first_off.gauged = True
        absence, known = self.attendance.take(sample), self.absence is None
        if absence in (Absence.STOOD, Absence.UNSEEN):
            self.size.cool()
        if absence and (known or absence != Absence.MANUAL):
            self._lose_track(config, absence)
        return known and absence is not None

    def catch_up(self, config: Config, sample: Status) -> None:
        """Account for what the empty machine's counters show to have happened unseen."""
        if self.part_number is None:  # at the very first start there is only the counter to go by
            self.wheel_known = sample.parts_since_dress == 0
        else:
            unseen = sample.part_number - self.part_number
            worn = sample.parts_since_dress - self.parts_since_dress
            if 0 <= worn == unseen <= _UNSEEN_RINGS:
                for _ in range(unseen):
                    self.ground(config, 0.5)
            # Not every PLC counts a part that a reset threw out.
            elif worn != -1 or unseen:
                self._lose_track(config, Absence.COUNTERS)
            if not 0 <= unseen <= _UNSEEN_RINGS:
                self._renumber()
        self.part_number, self.parts_since_dress = sample.part_number, sample.parts_since_dress

    def _renumber(self) -> None:
        self.size.awaited.clear()
        self.recall.renumbered()
        self.first_off.forget_part_before()

    def _lose_track(self, config: Config, absence: Absence) -> None:
        self.absence = self.absence or absence
        if absence != Absence.STOOD:
            self.machine.doubt(config)
            self.size.doubt(0.6)


_ADAPTER = TypeAdapter(Learned)
