"""Cuts the stream of ticks into rings."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from controller import __version__
from controller.config.schema import Config
from controller.contract import State
from controller.core.messages import FaultRaised, RingFinished, RingStarted, SignalsDue
from controller.storage.flight_recorder.names import recording_name
from controller.storage.flight_recorder.recording import (
    MAX_TICKS,
    DueSignal,
    Header,
    RaisedFault,
    Recording,
    ToldNotice,
)
from controller.stream.batch import Batch, PartChanged
from controller.stream.entry_json import entry_json
from controller.stream.ticks import TICK_DTYPE, unpack_ticks


class CollectedRing(NamedTuple):
    name: str
    recording: Recording


def _as_recorded(config: Config) -> dict[str, Any]:
    """Only the keys that were given, so that loading them again checks the same rules."""
    return config.model_dump(mode="json", exclude_unset=True)


class RingCollector:
    """A ring runs from the start of its loading to the tick that gives its verdict."""

    def __init__(self, config: Config) -> None:
        self._config = _as_recorded(config)
        self._interface = config.machine.interface
        self._header: Header | None = None
        self._rows = bytearray()

    def take(self, batch: Batch) -> list[CollectedRing]:
        """The rings that this batch ends."""
        self._extend(batch)
        ended: list[CollectedRing] = []
        for entry in batch.entries:
            event = entry.event
            if isinstance(event, RingStarted):
                ended += self.unfinished()
                self._header = Header(
                    version=__version__,
                    interface=self._interface,
                    dry_run=batch.dry_run,
                    config=self._config,
                    checkpoint=event.checkpoint,
                )
            elif isinstance(event, PartChanged):
                ended += self.unfinished()
                self._config = _as_recorded(event.config)
            elif self._header and isinstance(event, FaultRaised):
                tick = max(self._ticks - 1, 0)
                raised = RaisedFault(tick=tick, fault=event.fault, detail=event.detail)
                self._header.faults.append(raised)
            elif self._header and isinstance(event, SignalsDue):
                self._header.signals_due = DueSignal.all_of(event)
            elif self._header and isinstance(event, RingFinished):
                self._header.ring = entry_json(entry)
                ended += self._end(recording_name(entry.time, event))
        return ended

    def unfinished(self) -> list[CollectedRing]:
        """End the ring in progress, if there is one, without a verdict."""
        ended = self._end(recording_name(datetime.now(UTC), None))
        if self._interface != "assist":
            return ended
        # An assisted machine is loading at nearly every stop, and that is nothing to keep.
        return [each for each in ended if State.READY in each.recording.ticks["state"]]

    @property
    def _ticks(self) -> int:
        return len(self._rows) // TICK_DTYPE.itemsize

    def _extend(self, batch: Batch) -> None:
        header = self._header
        if header is None or header.truncated:
            return
        header.notices += [
            ToldNotice(tick=self._ticks, **notice._asdict()) for notice in batch.notices
        ]
        room = MAX_TICKS * TICK_DTYPE.itemsize - len(self._rows)
        header.truncated = len(batch.rows) > room
        self._rows += batch.rows[:room]

    def _end(self, name: str) -> list[CollectedRing]:
        header, rows = self._header, bytes(self._rows)
        self._header, self._rows = None, bytearray()
        return (
            [CollectedRing(name, Recording(header, unpack_ticks(rows)))] if header and rows else []
        )
