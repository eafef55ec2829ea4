"""Which signals a machine has, whether they are enough, and the rows that they make."""

import copy
import math
import time
from collections.abc import Callable, Collection, Mapping
from typing import Self

from controller.config.link import Signal, Signals
from controller.config.schema import Config
from controller.contract import ASSIST_CONTRACT_VERSION, CLOCK_WRAP_US, CONTRACT_VERSION
from controller.errors import InputError
from controller.link.errors import LinkError, NoReply
from controller.link.point import Point
from controller.link.rows import (
    ADVICE_TYPES,
    ASSIST_STATUS_TYPES,
    COMMAND_TYPES,
    CONTACT,
    RECIPE,
    STAGE_CONTACTS,
    STATE_CONTACTS,
    STATUS_TYPES,
    Row,
)

TOGGLES_PER_WATCHDOG = 4
_MONITOR_NEEDS = frozenset({"position_um", "power_w"})
_OPTIONAL = {"contract_version", "gauge_um", "measured_part", "measured_error_um"}


class SignalMap:
    """The signals that the configuration places, checked against what the link is for.

    Under assist, `command` holds the advice. A dry run needs the status that control does.
    """

    def __init__(self, config: Config, for_control: bool, dry_run: bool = False) -> None:
        self.for_control = for_control
        self.assists = config.machine.interface == "assist"
        self._config = config
        self.status_types = _status_types(config)
        self.command_types = ADVICE_TYPES if self.assists else COMMAND_TYPES
        written, unused = ("advice", "command") if self.assists else ("command", "advice")
        self.status = _points("status", self.status_types, config)
        self.command = _points(written, self.command_types, config)
        self.points = {each.key: each for each in (*self.status.values(), *self.command.values())}
        self.needed: set[str] = set()  # by key, as `points`
        if for_control or dry_run:
            self._require("status", self.status_types, self.status, needed_for_control(config))
        else:
            self._require("status", self.status_types, self.status, _MONITOR_NEEDS)
        if for_control:
            _points(unused, {}, config)
            self._require(written, self.command_types, self.command, self._needed_to_write())
        self._refuse_contradictions()

    def part(self, status: Collection[str], with_command: bool) -> Self:
        """What one of several devices holds."""
        part = copy.copy(self)
        part.for_control = self.for_control and with_command
        part.status = {name: point for name, point in self.status.items() if name in status}
        part.command = self.command if with_command else {}
        part.points = {each.key: each for each in (*part.status.values(), *part.command.values())}
        return part

    def _needed_to_write(self) -> set[str]:
        assist, mapped = self._config.assist, self.command.keys()
        if not self.assists or assist is None:
            unused = {"stage"} if self._config.sensors.force_sensor else {"stage", "trip_force_n"}
            return COMMAND_TYPES.keys() - unused
        stages = {"offer", *STAGE_CONTACTS}
        if "stage" in mapped or not stages & mapped:
            stages = {"stage"}
        elif assist.rough_feed_um_s == assist.gap_feed_um_s:
            stages.remove("rough")
        verdict = "verdict" if "verdict" in mapped else "good"
        needed = {*mapped, *stages, verdict, "dress", "heartbeat"}
        override = {"override_percent"}
        return needed | override if assist.max_override_percent else needed - override

    def _require(
        self, table: str, names: Collection[str], mapped: Collection[str], needed: Collection[str]
    ) -> None:
        self.needed |= {f"link.{table}.{name}" for name in needed}
        if absent := [name for name in names if name in needed and name not in mapped]:
            purpose = "even monitoring" if needed is _MONITOR_NEEDS else "controlling the machine"
            advice = f"map them, or set link.{table}.keep_standard = true"
            if self.assists and {"state", "stage", "good"} & {*absent}:
                advice += "; state, stage and verdict may be numbers or contacts"
            raise InputError(
                f"link.{table} does not map {', '.join(absent)}, which {purpose} needs; {advice}"
            )

    def _refuse_contradictions(self) -> None:
        status = self.status.keys()
        for group in (("measured_part", "measured_error_um"), STAGE_CONTACTS):
            if 0 < len(status & group) < len(group):
                raise InputError(f"link.status: {_listed(group)} go together")
        for number, contacts in (("state", STATE_CONTACTS), ("stage", STAGE_CONTACTS)):
            if number in status and status & contacts:
                raise InputError(f"link.status: give either {number}, or {_listed(contacts)}")
        if not (self.assists and self.for_control):
            return
        for point, other in (
            (self.command.get("part"), "part_number"),
            (self.status.get("measured_part"), "part_number"),
            # Without `lead` the heartbeat stands on the machine's own rings, and so would its echo.
            (self.status.get("heartbeat_echo"), "lead"),
        ):
            if point and other not in status:
                raise InputError(f"{point.key} needs link.status.{other}; map that, or neither")

    def status_maker(self, types: Mapping[str, str]) -> Callable[[Row], Row]:
        """What builds a status row from raw numbers that come in the order, and types, given."""
        names = list(self.status_types)
        steps = [(names.index(name), self.status[name].reader(c)) for name, c in types.items()]
        neutral = [self._neutral(name) for name in names]
        if steps == [(index, None) for index in range(len(STATUS_TYPES))]:
            open_contacts = neutral[len(steps) :]
            return lambda raw: (*raw, *open_contacts)
        clock_index = None if "clock_us" in types else names.index("clock_us")

        def make(raw: Row) -> Row:
            values = neutral.copy()
            try:
                for (index, convert), number in zip(steps, raw, strict=True):
                    values[index] = convert(number) if convert else number
            except (ValueError, OverflowError):
                raise NoReply(f"{names[index]} reads {number}, not a whole number") from None
            if clock_index is not None:
                values[clock_index] = time.perf_counter_ns() // 1000 % CLOCK_WRAP_US
            return values

        return make

    def _neutral(self, name: str) -> float:
        return {
            "contract_version": ASSIST_CONTRACT_VERSION if self.assists else CONTRACT_VERSION,
            "wheel_speed_m_s": self._config.wheel.speed_m_s,
            "work_speed_rev_s": self._config.part.speed_rev_s,
        }.get(name, math.nan if self.status_types[name] == "f" else 0)

    def command_maker(self, types: Mapping[str, str]) -> Callable[[Row], Row]:
        """What gives a written row's raw numbers in the order, and of the types, given."""
        names = list(self.command_types)
        steps = [(names.index(name), self.command[name].writer(c)) for name, c in types.items()]
        if "heartbeat" in types and self.command["heartbeat"].is_contact:
            self._require_time_to_toggle()
        return lambda row: [
            convert(row[index]) if convert else row[index] for index, convert in steps
        ]

    def _require_time_to_toggle(self) -> None:
        assist, least_ms = self._config.assist, TOGGLES_PER_WATCHDOG * self._config.link.contact_ms
        if assist and assist.watchdog_ms < least_ms:
            raise InputError(
                "link.advice.heartbeat is a contact, so assist.watchdog_ms must be at least "
                f"{TOGGLES_PER_WATCHDOG} × link.contact_ms ({least_ms:g}), "
                f"not {assist.watchdog_ms:g}"
            )


def needed_for_control(config: Config) -> frozenset[str]:
    """The status signals that the machine has to supply."""
    force = {"force_n"} if config.sensors.force_sensor else set()
    if config.machine.interface != "assist":
        return frozenset(STATUS_TYPES.keys() - _OPTIONAL - {"force_n"} | force)
    mapped = _points("status", _status_types(config), config).keys()
    by_contacts = "state" not in mapped and mapped & STATE_CONTACTS
    state = {"cycle_running", "dressing"} if by_contacts else {"state"}
    return _MONITOR_NEEDS | (mapped - _OPTIONAL - {"force_n"}) | force | state


def unsendable(row: Row) -> LinkError:
    return LinkError(f"a value does not fit the machine's number types: {row}")


def _status_types(config: Config) -> dict[str, str]:
    types = ASSIST_STATUS_TYPES if config.machine.interface == "assist" else STATUS_TYPES
    return types | {RECIPE: "H"} if config.link.status.recipe else types


def _points(table: str, types: Mapping[str, str], config: Config) -> dict[str, Point]:
    signals: Signals = getattr(config.link, table)
    listed = {name: signal for name, signal in signals if isinstance(signal, Signal)}
    for name, signal in listed.items():
        if name not in types:
            raise InputError(
                f"link.{table}.{name} is not used with machine.interface = "
                f'"{config.machine.interface}"'
            )
        if (types[name] == CONTACT or name == RECIPE) and not _is_placed(signal):
            raise InputError(f"link.{table}.{name} needs an address or a node")
    placed = (_is_placed(signal) for name, signal in listed.items() if name != RECIPE)
    standard = signals.keep_standard or not any(placed)
    return {
        name: Point(f"link.{table}.{name}", code, listed.get(name, Signal()), config)
        for name, code in types.items()
        if name in listed or (standard and code != CONTACT)
    }


def _is_placed(signal: Signal) -> bool:
    return signal.address is not None or signal.node is not None


def _listed(names: Collection[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}"
