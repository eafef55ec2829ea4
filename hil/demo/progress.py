"""What the demo shows while it runs: a live line on a terminal, and a line a stage elsewhere."""

import math
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from controller.contract import Stage
from controller.services.page.access import unlocked_url
from hil.demo.session import Watched

_BAR_CELLS = 26


class DemoProgress:
    def __init__(self, watched: Watched, rings: int, data: Path) -> None:
        self._watched, self._rings, self._data = watched, rings, data
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._page: str | None = None
        self._stage = Stage.IDLE

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def show(self) -> None:
        watched, plant = self._watched, self._watched.plant
        if self._page is None and watched.moments and (page := unlocked_url(self._data)):
            self._page = page
            self._console.print(f"Operator page: {page}")
        stage, shown = Stage(plant.stage), self._stage
        self._stage = stage
        ring = max(plant.part_number, 1)
        cells = round(_BAR_CELLS * plant.force_n / plant.config.cycle.trip_force_n)
        stock = "" if math.isnan(plant.stock_left_um) else f"{plant.stock_left_um:6.1f} µm left"
        name = stage.name.lower().replace("_", "-")
        line = f"ring {ring}/{self._rings}  {name:<9} {plant.force_n:4.0f} N "
        if self._console.is_terminal:
            self._live.update(Text(f"{line}{'█' * cells:·<{_BAR_CELLS}}{stock}"), refresh=True)
        elif stage not in (shown, Stage.IDLE):
            self._console.print(line + stock)
