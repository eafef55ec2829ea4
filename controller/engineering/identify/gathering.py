"""Gathering the strokes or the taps of one machine from several files."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from controller.engineering.identify.channels import Choices, Excitation, Selection
from controller.engineering.identify.cuts import Cut, Stroke, find_strokes
from controller.engineering.identify.cycles import screen
from controller.engineering.identify.trace import Trace
from controller.engineering.logger_files.logger_file import LoggerFile
from controller.engineering.logger_files.read import missing_notes
from controller.errors import InputError
from controller.plural import counted

_CUTS_TRIED = 12


@dataclass
class Gathered:
    """All that is kept of the files, which are read one at a time."""

    strokes: list[Stroke] = field(default_factory=list)
    excitations: list[Excitation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    roles: list[str] = field(default_factory=list)

    def select_channels(self, path: Path, logger_file: LoggerFile, choices: Choices) -> Selection:
        """Every file must have the same kinds of channel as the first."""
        try:
            selection = Selection(logger_file, choices)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        picked = selection.picked
        roles = sorted(picked)
        if self.roles and roles != self.roles:
            raise InputError(
                f"{path} has {' and '.join(roles)}, but the files before it have "
                f"{' and '.join(self.roles)}; identify them apart"
            )
        self.roles = roles
        used = (f"{role} {each.channel.name!r} in {each.unit}" for role, each in picked.items())
        of_all_channels = missing_notes(logger_file.channels)
        notes = [
            f"Channels: {', '.join(used)}.",
            *(note for note in logger_file.notes if note not in of_all_channels),
            *missing_notes([each.channel for each in picked.values()]),
            *selection.notes,
        ]
        self.notes += [note for note in notes if note not in self.notes]
        return selection

    def add_strokes(self, path: Path, selection: Selection) -> None:
        strokes, note = _strokes(selection.traces(str(path)))
        self.strokes += strokes
        self.notes += [f"{path}: {note}."] if note else []

    @property
    def cuts(self) -> list[Cut]:
        """Those with a force, if any has one: all need the same signal."""
        cuts = [stroke.cut for stroke in self.strokes if stroke.cut]
        return [cut for cut in cuts if cut.force_n is not None] or cuts

    def why_no_cut(self) -> str:
        strokes, rises = len(self.strokes), len(self.cuts)
        if not strokes:
            return "the slide never feeds in"
        if not rises:
            return (
                f"in {counted(strokes, 'stroke')} of the slide, "
                "the load never rises clear of an air cut"
            )
        return (
            f"the load rises in {counted(rises, 'stroke')}, "
            "but does not follow the feed as a cut's would; "
            "if they are cuts, check the channels and the position's unit"
        )


def _strokes(traces: list[Trace]) -> tuple[list[Stroke], str]:
    """A force channel may count the other way, or be dead. What was made of it is said."""

    def found(changed: Iterable[Trace]) -> list[Stroke]:
        return [stroke for trace in changed for stroke in find_strokes(trace)]

    strokes = found(traces)
    if traces[0].force_n is None or _shows_cuts(strokes):
        return strokes, ""
    flipped = found(replace(t, force_n=-t.force_n) for t in traces if t.force_n is not None)
    if _shows_cuts(flipped):
        return flipped, "the force is negative in the cut, so its sign was changed"
    from_power = found(replace(t, force_n=None) for t in traces if t.power_w is not None)
    if _shows_cuts(from_power):
        return from_power, "the force shows no cut, so it was not used"
    return strokes, ""


def _shows_cuts(strokes: list[Stroke]) -> bool:
    cuts = [stroke.cut for stroke in strokes if stroke.cut]
    return bool(screen(cuts[:: len(cuts) // _CUTS_TRIED + 1]))
