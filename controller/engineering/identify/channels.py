"""Choosing a recording's channels, units and rate, or saying which option would settle them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from controller.engineering.identify.roles import ROLES
from controller.engineering.identify.trace import Floats, Trace, blocks, without_dropouts
from controller.engineering.logger_files.logger_file import Channel, LoggerFile
from controller.engineering.logger_files.stretches import even_stretches
from controller.engineering.logger_files.units import without_unit
from controller.errors import InputError
from controller.units import unit_key

NO_CHANNEL = "none"
# The contract's own signals, which the daemon's recordings hold under these names.
_CONTEXT = ("work_speed_rev_s", "wheel_speed_m_s", "parts_since_dress")
_MIN_TAP_RATE_HZ = 200.0


@dataclass(frozen=True)
class Choices:
    """What the user said. `columns` and `units` go by role."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    diameter: bool = False
    work_speed_rev_s: float | None = None
    wheel_speed_m_s: float | None = None


class Picked(NamedTuple):
    channel: Channel
    unit: str
    scale: float  # into the controller's unit


class Excitation(NamedTuple):
    """One stretch of a tap test or sweep. The response is in µm, or in µm/s²."""

    period_s: float
    force_n: Floats
    response: Floats
    is_acceleration: bool


class Selection:
    """The channels to use from one recording."""

    def __init__(self, logger_file: LoggerFile, choices: Choices) -> None:
        self._logger_file, self._choices = logger_file, choices
        self.notes: list[str] = []
        self.picked: dict[str, Picked] = {}
        response = self._response_role()
        self.is_tap_test = response is not None
        if response is not None:
            self._pick("force", required=True)
            self._pick(response, required=True)
        else:
            self._pick("position", required=True)
            self._pick("power", required=not self._candidates("force"))
            self._pick("force", required="power" not in self.picked)
        self._check_rate()

    def traces(self, source: str) -> list[Trace]:
        context = [each for each in self._logger_file.channels if each.name in _CONTEXT]
        traces = []
        for start_s, period_s, values in self._stretches(context):
            position = values["position"]
            traces.append(
                Trace(
                    source=source,
                    start_s=start_s,
                    period_s=period_s,
                    position_um=position / 2 if self._choices.diameter else position,
                    power_w=values.get("power"),
                    force_n=values.get("force"),
                    work_speed_rev_s=values.get(_CONTEXT[0], self._choices.work_speed_rev_s),
                    wheel_speed_m_s=values.get(_CONTEXT[1], self._choices.wheel_speed_m_s),
                    parts_since_dress=values.get(_CONTEXT[2]),
                )
            )
        return traces

    def excitations(self) -> list[Excitation]:
        role = "acceleration" if "acceleration" in self.picked else "displacement"
        return [
            Excitation(period_s, values["force"], values[role], role == "acceleration")
            for _, period_s, values in self._stretches([])
        ]

    def _stretches(self, extra: list[Channel]) -> list[tuple[float, float, dict[str, Floats]]]:
        """Start (from the file's first row), period and values, in the controller's units."""
        named = {role: each.channel for role, each in self.picked.items()}
        named |= {channel.name: channel for channel in extra}
        if (power := named.get("power")) and power.time and power.time.uneven_s is not None:
            named["power"] = replace(power, values=without_dropouts(power.values))
        scales = [self.picked[name].scale if name in self.picked else 1.0 for name in named]
        first_s = min((each.time.start_s for each in named.values() if each.time), default=0.0)
        rate_hz = self._choices.rate_hz
        stretches = even_stretches(list(named.values()), rate_hz and 1 / rate_hz)
        return [
            (
                stretch.start_s - first_s,
                stretch.period_s,
                {
                    name: values if scale == 1 else values * scale
                    for name, values, scale in zip(named, stretch.values, scales, strict=True)
                },
            )
            for stretch in stretches
        ]

    def _response_role(self) -> str | None:
        """The response of a tap test or sweep; None for a recording of cycles."""
        told = {*self._choices.columns, *self._choices.units}
        for role in ("acceleration", "displacement"):
            if role in told:
                return role
        if told & {"power", "position"} or self._candidates("power"):
            return None
        forces = self._candidates("force")
        if forces and self._alternates(forces[0]):
            return "acceleration" if self._candidates("acceleration") else "displacement"
        return None

    def _alternates(self, force: Channel) -> bool:
        """A hammer's or a shaker's force has next to nothing slow in it; a cut's is mostly slow."""
        rate_hz = self._choices.rate_hz or (1 / force.time.period_s if force.time else 0.0)
        if rate_hz < _MIN_TAP_RATE_HZ:
            return bool(self._candidates("acceleration")) and not self._candidates("position")
        values = force.values[force.values == force.values]
        slow = blocks(values, max(1, min(round(rate_hz / 10), len(values) // 4))).mean(axis=1)
        return bool(slow.var() < 0.3 * values.var())

    def _candidates(self, role: str) -> list[Channel]:
        """The channels that are likeliest to play a role, by their units and then their names."""
        column = self._choices.columns.get(role)
        if column is not None:
            names = [each.name for each in self._logger_file.channels]
            left_out = column.casefold() == NO_CHANNEL and column not in names
            return [] if left_out else [self._logger_file.channel(column)]
        taken = [self._candidates(other) for other in self._choices.columns]
        free = [c for c in self._logger_file.channels if not any(c in each for each in taken)]
        scores = [_likeness(channel, role) for channel in free]
        best = max(scores, default=0)
        return [channel for channel, score in zip(free, scores, strict=True) if score == best > 0]

    def _pick(self, role: str, required: bool) -> None:
        candidates = self._candidates(role)
        asked = required or role in self._choices.columns or role in self._choices.units
        if len(candidates) == 1 and (asked or self._scale(role, candidates[0].unit)):
            self.picked[role] = self._with_unit(role, candidates[0])
        elif required or (role in self._choices.units and role not in self._choices.columns):
            choices = _listed(candidates or self._logger_file.channels)
            raise InputError(f"say which channel is the {role} with --{role}: one of {choices}")
        elif candidates:
            self.notes.append(
                f"No {role} was used. If it is among {_listed(candidates)}, name it with "
                f"--{role} (and --{role}-unit)."
            )

    def _with_unit(self, role: str, channel: Channel) -> Picked:
        unit = self._choices.units.get(role, channel.unit)
        scale = self._scale(role, unit)
        if scale is None:
            known = ", ".join(ROLES[role].kind.typeable)
            problem = f"{unit!r} is not a unit of {role}" if unit else "the file gives no unit"
            raise InputError(f"{channel.name!r}: {problem}; give --{role}-unit, one of {known}")
        if self._scale(role, channel.unit) not in (None, scale):
            self.notes.append(f"{channel.name!r} is read in {unit}, as asked, not {channel.unit}.")
        if any(channel is other.channel for other in self.picked.values()):
            raise InputError(f"{channel.name!r} cannot be the {role} as well as another signal")
        return Picked(channel, unit, scale)

    @staticmethod
    def _scale(role: str, unit: str) -> float | None:
        return ROLES[role].kind.size(unit)

    def _check_rate(self) -> None:
        rate_hz = self._choices.rate_hz
        times = [each.channel.time for each in self.picked.values()]
        if rate_hz is None:
            if None in times:
                raise InputError("the file does not give its sample rate; give --rate HZ")
            return
        periods_s = [time.period_s for time in times if time]
        if periods_s and not math.isclose(min(periods_s) * rate_hz, 1, rel_tol=0.02):
            raise InputError(
                f"the file's own time says {1 / min(periods_s):.6g} Hz, not {rate_hz:g}; leave "
                "out --rate, or give --time-unit if the time is in another unit"
            )


def _likeness(channel: Channel, role: str) -> int:
    """0 for a channel that cannot play the role."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(channel.name)).casefold()
    words = re.sub(r"[\W_]+", " ", words)
    named = bool(re.search(ROLES[role].names, words))
    measures_it = ROLES[role].kind.size(channel.unit) is not None
    if not (measures_it or (named and unit_key(channel.unit) in ("", "v", "volt", "volts", "mv"))):
        return 0
    derived = re.search(r"\b(estimated|trip|limit|target|set ?point|cmd|command|soll)", words)
    preferred = re.search(r"\b(normal|radial|fn|act|actual|ist|spindle)\b", words)
    return 1 if derived else 2 * measures_it + 3 * named + bool(preferred) + 1


def _listed(channels: Sequence[Channel]) -> str:
    return ", ".join(repr(channel.name) for channel in channels[:40])
