"""Starts the parts of a grinding daemon in order, and winds them up again."""

import asyncio
import logging
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from controller.config.recipes import load_recipes
from controller.config.schema import Config
from controller.config.slips import slip_warnings
from controller.daemon.realtime import claim_cpu, other_cpus
from controller.daemon.side.messages import Setup
from controller.daemon.side.process import SideProcess
from controller.daemon.stopping import Stop
from controller.daemon.summary import Summary
from controller.daemon.systemd import Notifier
from controller.daemon.tick_timer import TickTimer
from controller.errors import InputError
from controller.link import Link

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    summary: Summary
    failure: str | None


async def run_daemon(
    config: Config,
    link: Link,
    data: Path,
    parts: int | None,
    json_lines: bool,
    dry_run: bool = False,
) -> Outcome:
    recipes = load_recipes(config)
    with closing(Notifier()) as notifier, closing(TickTimer()) as tick_timer:
        stop = Stop(notifier)
        side = SideProcess(Setup(config, data, json_lines, other_cpus(config.loop), recipes))
        try:
            # These take a second to import, which the side process spends on its own start.
            from controller.blind_spots import blind_spots, unseen_chatter
            from controller.daemon.changeover import Changeover
            from controller.daemon.loop import ControlLoop

            await side.ready()
            changeover = Changeover(config, recipes, data, dry_run)
            config = changeover.config
            if config.machine.interface == "assist":
                _resume_numbering(link, data)
            loop = ControlLoop(changeover, link, side, notifier, stop, tick_timer)
            log.info("%s, data in %s", _job(config, dry_run), data)
            log.info("%s", blind_spots(config))
            if warning := unseen_chatter(config):
                log.warning("%s", warning)
            for warning in slip_warnings(recipes.by_number.values()):
                log.warning("%s", warning)
            for reason in recipes.refused:
                log.warning("a recipe is refused: %s", reason)
            claim_cpu(config.loop)
            notifier.send("READY=1")
            at_rest = await loop.run(parts, dry_run)
        finally:
            _, stored = await asyncio.gather(link.close(), side.close())
    if not at_rest:
        return Outcome(loop.summary, "the machine did not come to rest in time; check it")
    return Outcome(loop.summary, None if stored else f"not everything has been stored in {data}")


def _job(config: Config, dry_run: bool) -> str:
    if config.machine.interface != "assist" or config.assist is None:
        return f"strategy {config.cycle.strategy}"
    if dry_run:
        return "dry run: nothing is written to the machine"
    return "assisting with stage signals" + " and an override" * bool(
        config.assist.max_override_percent
    )


def _resume_numbering(link: Link, data: Path) -> None:
    from controller.storage.part_log.recent import last_rings

    with suppress(InputError, OSError):  # the side process reports a log that cannot be used
        for ring in last_rings(data, 1):
            link.wiring.resume_after(ring["part_number"])
