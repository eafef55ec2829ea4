"""The operator page while the machine is only watched. It has no route that acts."""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aiohttp import web

from controller import __version__
from controller.config.schema import Config
from controller.json_values import without_nan
from controller.monitor.monitor import Monitor
from controller.services.page.gate import Gate
from controller.services.page.routes import read_only_application
from controller.services.page.server import Site
from controller.services.page.state import STALE_S

_STATIC = Path(__file__).parent / "static"


class MonitorPage:
    def __init__(
        self, config: Config, monitor: Monitor, link_problem: Callable[[], str | None]
    ) -> None:
        self._config, self._monitor, self._link_problem = config, monitor, link_problem

    async def serve(self, data: Path) -> None:
        """Until cancelled."""
        gate = Gate(self._config.page)
        app = read_only_application(gate, _STATIC)
        app.router.add_get("/api/v1/state", self._answer)
        await Site(self._config.page, data, gate).run(app)

    async def _answer(self, _: web.Request) -> web.Response:
        return web.json_response(text=json.dumps(without_nan(self._state())))

    def _state(self) -> dict[str, Any]:
        config, seen = self._config, self._monitor.progress
        return {
            "version": __version__,
            "machine": config.machine.name,
            "part": config.part.name,
            "strategy": "monitor",
            "show_sizes_on": config.machine.show_sizes_on,
            "stale": self._why_stale(),
            "live": self._live(),
            "cycles_seen": self._monitor.cycles_seen,
            "rings": seen.rings,
            "trace": seen.trace,
            "limits": seen.limits,
            "savings": seen.savings,
            "loss": seen.loss,
        }

    def _live(self) -> dict[str, float] | None:
        if (status := self._monitor.latest) is None:
            return None
        scale = self._monitor.progress.scale
        force_n = (getattr(status, scale.signal) - scale.zero) * scale.gain if scale else math.nan
        return {"position_um": status.position_um, "power_w": status.power_w, "force_n": force_n}

    def _why_stale(self) -> str | None:
        if problem := self._link_problem():
            return f"No link to the machine: {problem}"
        silent = time.monotonic() - self._monitor.latest_s > STALE_S
        return "The machine sends no new samples" if silent else None
