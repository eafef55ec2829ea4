"""The core, run again on a recording's samples, and where its commands part from the recorded."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.config.schema import Config
from controller.config.section import validate
from controller.contract import Advice, Command, Request, Stage, State, Verdict
from controller.core.choose import core_for
from controller.core.messages import Notice, SignalsDue
from controller.errors import InputError
from controller.storage.flight_recorder.recording import DueSignal, Recording
from controller.stream.ticks import Ticks, pack_tick, statuses, unpack_ticks

_COMMAND = ("commanded", *dict.fromkeys(Command._fields + Advice._fields))
_DECISIONS = ("commanded", "stage", "request", "verdict", "dress")
_CODES = {"stage": Stage, "request": Request, "verdict": Verdict}
_ROUNDING_S = 1e-7
# The core reads none of these, and a replay should not fail over them.
_NOT_THE_CORES = ("link", "loop", "recorder", "page", "mqtt")


class Difference(NamedTuple):
    tick: int
    time_s: float
    recorded: dict[str, Any]  # only the fields that differ
    replayed: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Replay:
    recording: Recording
    ticks: Ticks  # the same samples, with this core's estimates and commands

    @property
    def first_difference(self) -> Difference | None:
        return self._first(_COMMAND)

    @property
    def first_decision(self) -> Difference | None:
        """Where the stage, the request, the verdict or the wish to dress first differs."""
        return self._first(_DECISIONS)

    @property
    def differing_ticks(self) -> int:
        return int(self._differs(_COMMAND).sum())

    def _differs(self, columns: tuple[str, ...]) -> NDArray[np.bool_]:
        differs = np.zeros(len(self.ticks), bool)
        for name in columns:
            bits = f"u{self.ticks[name].itemsize}"  # 0.0 is not -0.0, and a NaN is itself
            differs |= self.ticks[name].view(bits) != self.recording.ticks[name].view(bits)
        return differs

    def _first(self, columns: tuple[str, ...]) -> Difference | None:
        differs = self._differs(columns)
        if not differs.any():
            return None
        tick = int(differs.argmax())
        names = [name for name in columns if self._differs((name,))[tick]]
        recorded, replayed = (
            {name: _spelt(name, ticks[name][tick].item()) for name in names}
            for ticks in (self.recording.ticks, self.ticks)
        )
        return Difference(tick, float(self.recording.time_s[tick]), recorded, replayed)


def _spelt(name: str, value: Any) -> Any:
    return next((code.name.lower() for code in _CODES.get(name, ()) if code == value), value)


def recorded_config(recording: Recording, source: object) -> Config:
    stored = recording.header.config
    tables = {name: table for name, table in stored.items() if name not in _NOT_THE_CORES}
    return validate(Config, tables, f"the configuration in {source}")


def changed_keys(old: Config, new: Config) -> dict[str, tuple[Any, Any]]:
    before, after = (
        dict(_flatten(config.model_dump(exclude=set(_NOT_THE_CORES)))) for config in (old, new)
    )
    pairs = {key: (before.get(key), after.get(key)) for key in before | after}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def replay(recording: Recording, config: Config) -> Replay:
    """For a dry run, `stage` on both sides is the one that would have been signalled."""
    header = recording.header
    if config.machine.interface != header.interface:
        raise InputError(
            f'the ring was ground with machine.interface = "{header.interface}", '
            f'and cannot be replayed with "{config.machine.interface}"'
        )
    try:
        core = core_for(config, dry_run=header.dry_run).resumed(header.checkpoint)
    except ValueError as error:
        raise InputError(f"the core cannot start from the recorded state: {error}") from None
    notices = defaultdict(list)
    for told in header.notices:
        notices[told.tick].append(Notice(told.kind, told.value, told.part_number))
    rows, due = bytearray(), []
    for tick, status in enumerate(statuses(recording.ticks)):
        for notice in notices.get(tick, ()):
            core.tell(notice)
        command = core.step(status)
        rows += pack_tick(status, core.estimate, command)
        for event in core.take_events():
            if isinstance(event, SignalsDue):
                due = DueSignal.all_of(event)
    replayed = Recording(header, unpack_ticks(bytes(rows)))
    return Replay(_showing(header.signals_due, recording), _showing(due, replayed).ticks)


def _showing(due: list[DueSignal], recording: Recording) -> Recording:
    if not due:
        return recording
    ticks, time_s = recording.ticks.copy(), recording.time_s
    ready = ticks["state"] == State.READY
    for signal in due:
        since = time_s - time_s[ready.argmax()] >= signal.time_s - _ROUNDING_S
        ticks["stage"][ready & since] = signal.stage
    return Recording(recording.header, ticks)
