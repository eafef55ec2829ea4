"""What a service must do, and what the daemon gives it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from controller.config.recipes import Recipes
from controller.config.schema import Config
from controller.core.messages import Notice
from controller.stream.batch import Batch


@dataclass(frozen=True, slots=True)
class ServiceContext:
    """The daemon, as a service sees it."""

    config: Config  # at the start; a `PartChanged` brings another
    data: Path
    act: Callable[[Notice, str], None]  # an operator's notice and who gave it; never blocks
    recipes: Recipes | None = None


class Service(Protocol):
    """Runs on the side process's event loop. A failure is logged, and production goes on."""

    def take(self, batch: Batch) -> None:
        """Note the news, without waiting for anything."""

    async def run(self) -> None:
        """Serve until cancelled, which comes after the last batch; then wind up within 2 s."""
