"""Entries as plain JSON objects, for `run --json` and for a recording's metadata."""

from dataclasses import asdict
from typing import Any

from controller.contract import Stage
from controller.core.messages import (
    Dressed,
    FaultRaised,
    RingFinished,
    RingMeasured,
    RingsDoubted,
    RoughnessMeasured,
    SignalsDue,
    SlideMeasured,
)
from controller.json_values import without_nan
from controller.stream.batch import Entry, OperatorAction, PartChanged
from controller.stream.wording import roughness_basis, slide_findings


def entry_json(entry: Entry) -> dict[str, Any] | None:
    """None for the entries that only the daemon cares about."""
    match event := entry.event:
        case RingFinished():
            kind, fields = "ring", asdict(event) | {"verdict": event.verdict.name.lower()}
            fields["roughness_basis"] = roughness_basis(event)
            fields["identified"] = {
                name: value._asdict() if hasattr(value, "_asdict") else value
                for name, value in fields["identified"].items()
            }
        case RingMeasured():
            kind, fields = "measured", asdict(event)
        case RoughnessMeasured():
            kind, fields = "roughness", asdict(event)
        case RingsDoubted():
            kind, fields = "doubt", asdict(event)
        case SlideMeasured():
            kind, fields = "slide", slide_findings(event)
        case SignalsDue():
            kind, fields = "signals_due", asdict(event)
            fields["signals"] = [
                due._asdict() | {"stage": Stage(due.stage).name.lower()} for due in event.signals
            ]
        case Dressed():
            kind, fields = "dressed", asdict(event)
        case FaultRaised():
            kind, fields = "fault", asdict(event)
        case OperatorAction(notice, who):
            kind, fields = "action", {"action": notice.kind, "value": notice.value, "who": who}
        case PartChanged(config, known, _):
            kind, fields = "part", {"name": config.part.name, "recipe": config.part.recipe}
            fields["known"] = known
        case _:
            return None
    time = entry.time.isoformat(timespec="milliseconds")
    return {"event": kind, "time": time, **without_nan(fields)}
