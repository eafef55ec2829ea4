"""What is known of this machine and job, and whether the controller is tested on the like."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from controller.blind_spots import unseen_chatter
from controller.config.schema import Config
from controller.core.learning.learned import Learned
from controller.engineering.analyze.first_guess import expected_tau_s, load_at_force, plunged_patch
from controller.engineering.check.findings import Finding
from controller.engineering.tested_range import readings, tau_caveat
from controller.errors import InputError
from controller.storage.learned import peek
from controller.stream.wording import part_ranges, slide_text


def stored_state(config: Config, data: Path | None) -> tuple[Learned | None, list[Finding]]:
    try:
        return peek(data, config) if data else None, []
    except InputError as error:  # the daemon would not start either
        return None, [Finding("problem", str(error))]
    except ValueError as error:
        return None, [Finding("warning", f"{error}; the daemon would learn afresh")]


def experience(config: Config, learned: Learned | None, data: Path | None) -> Iterator[Finding]:
    grains = None
    with suppress(InputError):  # a shape that only `analyze` needs is no reason to refuse a run
        grains = load_at_force(config, plunged_patch(config), config.cycle.rough_force_n)
    found = readings(config, learned, expected_tau_s(config, grains))
    yield from (Finding("warning", each.complaint) for each in found.values() if not each.is_tested)
    if warning := unseen_chatter(config):
        yield Finding("warning", warning)
    if caveat := tau_caveat(found):
        yield Finding("note", caveat)
    if slide := learned and learned.slide_measured():
        yield Finding("note", f"the slide, as learned: {slide_text(slide)}")
    elif data:
        yield Finding("note", f"the slide is not measured yet in {data}; the first ring shows it")
    else:
        yield Finding("note", "the slide is not measured yet, unless --data names a folder with it")
    if learned and (parts := learned.recall.doubted):
        yield Finding("warning", f"rings in doubt, not yet acknowledged: {part_ranges(parts)}")
