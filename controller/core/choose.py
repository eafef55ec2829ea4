"""The controller that a configuration's interface calls for."""

from typing import Any

from controller.config.schema import Config
from controller.core.advisor import Advisor
from controller.core.core import Core

Controller = Core | Advisor


def core_for(
    config: Config, learned: dict[str, Any] | None = None, dry_run: bool = False
) -> Controller:
    if config.machine.interface == "assist":
        return Advisor(config, learned, dry_run)
    if dry_run:
        raise ValueError('a dry run needs machine.interface = "assist"')
    return Core(config, learned)
