"""What `sparkout identify` does with its arguments; apart, so that `--help` need not load it."""

import argparse
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.commands.arguments import print_json
from controller.commands.logger_file_arguments import logger_file_from
from controller.commands.terminal import progress_bar
from controller.config.load import load_config
from controller.config.model_file import ModelFile, ModelPart, read_model
from controller.config.schema import Config
from controller.engineering.identify import results
from controller.engineering.identify.channels import Choices
from controller.engineering.identify.cycles import Advance, fit_cycles, screen
from controller.engineering.identify.gathering import Gathered
from controller.engineering.identify.machine import fit_machine
from controller.engineering.identify.roles import ROLES
from controller.engineering.identify.structure import fit_structure
from controller.engineering.identify.to_model import cycles_model_text, structure_model_text
from controller.errors import InputError, JobError
from controller.files import write_output

_log = logging.getLogger(__name__)


def identify(args: argparse.Namespace) -> None:
    paths = [args.file, *args.more]
    _check_outputs(args, paths)
    config = load_config(args.config) if args.config else None
    earlier = read_model(args.model) if args.model else None
    choices = _choices(args, config)
    gathered = Gathered()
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


def _gather(args: argparse.Namespace, choices: Choices, gathered: Gathered) -> None:
    selection = gathered.select_channels(args.file, logger_file_from(args), choices)
    if selection.is_tap_test:
        gathered.excitations += selection.excitations()
        return
    with _progress("Finding cycles", measured=False):
        gathered.add_strokes(args.file, selection)


def _identify_cycles(
    args: argparse.Namespace,
    title: str,
    gathered: Gathered,
    earlier: ModelFile | None,
    config: Config | None,
) -> None:
    notes = gathered.notes
    with _progress("Fitting") as advance:
        screened = screen(gathered.cuts, lambda share: advance(0.4 * share))
        cycles = fit_cycles(screened, lambda share: advance(0.6 * share))
    if not cycles:
        reason = gathered.why_no_cut()
        if args.json:
            print_json(results.no_cycles_json([*notes, f"No cut was found: {reason}."]))
        raise JobError(f"{title}: no cut was found: {reason}")
    fit = fit_machine(cycles, gathered.strokes, config)
    part = ModelPart.of(config) if config else None
    model = cycles_model_text(fit, earlier, notes, part) if args.out else None
    if args.json:
        print_json(results.machine_json(fit, notes))
    else:
        print(results.as_text(results.machine_sections(fit), notes + fit.notes))

    def report() -> str:
        from controller.engineering.identify.report import machine_report

        return machine_report(title, fit, notes)

    _write(args, model, report)


def _identify_structure(
    args: argparse.Namespace, title: str, gathered: Gathered, earlier: ModelFile | None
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
        from controller.engineering.identify.report import structure_report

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
