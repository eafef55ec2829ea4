"""The `identify` command, from the files to the results."""

import argparse
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from controller.commands.arguments import print_json
from controller.commands.recording_arguments import recording_from
from controller.commands.terminal import progress_bar
from controller.config.load import load_config
from controller.config.model_file import ModelFile, read_model
from controller.config.schema import Config
from controller.errors import InputError, JobError
from controller.files import write_output
from controller.identify import results
from controller.identify.channels import Choices, Excitation, Selection
from controller.identify.cuts import Stroke, find_strokes
from controller.identify.cycles import Advance, fit_cycles, screen
from controller.identify.machine import fit_machine
from controller.identify.roles import ROLES
from controller.identify.structure import fit_structure
from controller.identify.to_model import cycles_model_text, structure_model_text
from controller.identify.trace import Trace
from controller.recordings.read import missing_notes

_CUTS_TRIED = 12

_log = logging.getLogger(__name__)


@dataclass
class _Gathered:
    """All that is kept of the files, which are read one at a time."""

    strokes: list[Stroke] = field(default_factory=list)
    excitations: list[Excitation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    roles: list[str] = field(default_factory=list)


def identify(args: argparse.Namespace) -> None:
    paths = [args.file, *args.more]
    _check_outputs(args, paths)
    config = load_config(args.config) if args.config else None
    earlier = read_model(args.model) if args.model else None
    choices = _choices(args, config)
    gathered = _Gathered()
    for path in paths:
        _gather(argparse.Namespace(**vars(args) | {"file": path}), choices, gathered)
    title = args.file.resolve().name + (f" and {len(args.more)} more" if args.more else "")
    if gathered.excitations:
        _identify_structure(args, title, gathered, earlier)
    else:
        _identify_cycles(args, title, gathered, earlier, config)


def _check_outputs(args: argparse.Namespace, recordings: list[Path]) -> None:
    taken = {path.resolve() for path in [*recordings, args.config] if path}
    for option, path in (("--out", args.out), ("--report", args.report)):
        if path and path.resolve() in taken:
            raise InputError(f"{option} would overwrite {path}, which is already in use here")
        taken |= {each.resolve() for each in (path, args.model) if each}
    if args.model and not args.out:
        raise InputError("--model names a model to build on; give --out as well")


def _choices(args: argparse.Namespace, config: Config | None) -> Choices:
    options = vars(args)
    return Choices(
        columns={role: options[role] for role in ROLES if options[role] is not None},
        units={role: options[f"{role}_unit"] for role in ROLES if options[f"{role}_unit"]},
        rate_hz=args.rate,
        diameter=args.diameter,
        work_speed_rev_s=args.work_speed or (config.part.speed_rev_s if config else None),
        wheel_speed_m_s=args.wheel_speed or (config.wheel.speed_m_s if config else None),
    )


def _gather(args: argparse.Namespace, choices: Choices, gathered: _Gathered) -> None:
    recording = recording_from(args)
    try:
        selection = Selection(recording, choices)
    except InputError as error:
        raise InputError(f"{args.file}: {error}") from None
    roles = sorted(selection.picked)
    if gathered.roles and roles != gathered.roles:
        raise InputError(
            f"{args.file} has {' and '.join(roles)}, but the files before it have "
            f"{' and '.join(gathered.roles)}; identify them apart"
        )
    gathered.roles = roles
    used = (
        f"{role} {each.channel.name!r} in {each.unit}" for role, each in selection.picked.items()
    )
    of_all_channels = missing_notes(recording.channels)
    notes = [
        f"Channels: {', '.join(used)}.",
        *(note for note in recording.notes if note not in of_all_channels),
        *missing_notes([each.channel for each in selection.picked.values()]),
        *selection.notes,
    ]
    gathered.notes += [note for note in notes if note not in gathered.notes]
    if selection.is_tap_test:
        gathered.excitations += selection.excitations()
        return
    with _progress("Finding cycles", measured=False):
        strokes, note = _strokes(selection.traces(str(args.file)))
    gathered.strokes += strokes
    gathered.notes += [f"{args.file}: {note}."] if note else []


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


def _identify_cycles(
    args: argparse.Namespace,
    title: str,
    gathered: _Gathered,
    earlier: ModelFile | None,
    config: Config | None,
) -> None:
    notes, cuts = gathered.notes, [stroke.cut for stroke in gathered.strokes if stroke.cut]
    cuts = [cut for cut in cuts if cut.force_n is not None] or cuts  # all need the same signal
    with _progress("Fitting") as advance:
        screened = screen(cuts, lambda share: advance(0.4 * share))
        cycles = fit_cycles(screened, lambda share: advance(0.6 * share))
    if not cycles:
        reason = _why_no_cut(len(gathered.strokes), len(cuts))
        if args.json:
            print_json(results.no_cycles_json([*notes, f"No cut was found: {reason}."]))
        raise JobError(f"{title}: no cut was found: {reason}")
    fit = fit_machine(cycles, gathered.strokes, config)
    model = cycles_model_text(fit, earlier, notes) if args.out else None
    if args.json:
        print_json(results.machine_json(fit, notes))
    else:
        print(results.as_text(results.machine_sections(fit), notes + fit.notes))

    def report() -> str:
        from controller.identify.report import machine_report

        return machine_report(title, fit, notes)

    _write(args, model, report)


def _why_no_cut(strokes: int, rises: int) -> str:
    if not strokes:
        return "the slide never feeds in"
    if not rises:
        return f"in {strokes} strokes of the slide, the load never rises clear of an air cut"
    return (
        f"the load rises in {rises} strokes, but does not follow the feed as a cut's would; "
        "if they are cuts, check the channels and the position's unit"
    )


def _identify_structure(
    args: argparse.Namespace, title: str, gathered: _Gathered, earlier: ModelFile | None
) -> None:
    notes = gathered.notes
    try:
        with _progress("Fitting modes", measured=False):
            fit = fit_structure(gathered.excitations)
    except JobError as error:
        raise JobError(f"{title} has no cut, and as a tap test or sweep: {error}") from None
    model = structure_model_text(fit, earlier, notes) if args.out else None
    if args.json:
        print_json(results.structure_json(fit, notes))
    else:
        print(results.as_text(results.structure_sections(fit), notes + fit.notes))

    def report() -> str:
        from controller.identify.report import structure_report

        return structure_report(title, fit, notes)

    _write(args, model, report)
    if args.out and model is None:
        raise JobError(f"{args.out} was not written: the two-mass model is not fully determined")


def _write(args: argparse.Namespace, model: str | None, report: Callable[[], str]) -> None:
    if model is not None:
        write_output(args.out, model)
        _log.info("wrote the model to %s", args.out)
    if not args.no_report:
        write_output(args.report, report())
        _log.info("wrote the report to %s", args.report)


@contextmanager
def _progress(activity: str, measured: bool = True) -> Iterator[Advance]:
    with progress_bar() as bar:
        task = bar.add_task(activity, total=1.0 if measured else None)
        yield lambda share: bar.advance(task, share)
