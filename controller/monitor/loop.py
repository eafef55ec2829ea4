"""The daemon of the `monitor` strategy: it reads, and can write nothing."""

import asyncio
import logging
import time
from contextlib import closing
from pathlib import Path

from controller.config.schema import Config
from controller.config.slips import slip_warnings
from controller.daemon.stopping import Stop
from controller.daemon.systemd import Notifier
from controller.daemon.tick_timer import TickTimer
from controller.link import Link, LinkError, NoReply
from controller.link.reconnector import Reconnector
from controller.monitor.messages import MonitorResult
from controller.monitor.monitor import Monitor
from controller.plural import counted

log = logging.getLogger(__name__)


async def run_monitor(config: Config, link: Link, data: Path, parts: int | None) -> MonitorResult:
    with closing(Notifier()) as notifier, closing(TickTimer()) as tick_timer:
        stop, reconnector, monitor = Stop(notifier), Reconnector(link), Monitor(config, data)

        def going_on() -> bool:
            if parts is not None and monitor.cycles_seen >= parts:
                stop.request(f"{parts} of {counted(parts, 'cycle')} seen")
            if monitor.failed:
                stop.request("the fitting has failed")
            notifier.alive(
                reconnector.problem or f"monitoring, {counted(monitor.cycles_seen, 'cycle')}"
            )
            return not stop.reason

        log.info("strategy monitor: nothing is written to the machine; data in %s", data)
        for warning in slip_warnings([config]):
            log.warning("%s", warning)
        page = asyncio.create_task(_serve_page(config, monitor, reconnector, data))
        notifier.send("READY=1")
        try:
            while await reconnector.connect(going_on):
                try:
                    while going_on():
                        await tick_timer.wait(config.cycle.period_ms / 1000)
                        asked_s = time.perf_counter()
                        try:
                            monitor.observe(await link.read(), time.perf_counter() - asked_s)
                        except NoReply as error:
                            reconnector.missed(error)
                except LinkError as error:
                    reconnector.lost(error)
        finally:
            page.cancel()
            await link.close()
            await asyncio.wait([page])
            result = await asyncio.to_thread(monitor.close)
    return result


async def _serve_page(config: Config, monitor: Monitor, link: Reconnector, data: Path) -> None:
    if not config.page.enabled:
        return
    from controller.monitor.page import MonitorPage

    try:
        await MonitorPage(config, monitor, lambda: link.problem).serve(data)
    except Exception:
        log.exception("the operator page has failed; monitoring goes on")
