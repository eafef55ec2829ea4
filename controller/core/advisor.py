"""The controller for a machine that runs its own cycle: one sample in, one advice out."""

from typing import Any

from controller.config.schema import Config
from controller.contract import Advice
from controller.core.core import BaseCore
from controller.core.interfaces.assist.interface import AssistInterface


class Advisor(BaseCore[Advice]):
    _INTERFACE = "assist"

    def __init__(
        self, config: Config, learned: dict[str, Any] | None = None, dry_run: bool = False
    ) -> None:
        """In a `dry_run` it advises nobody, and tells where each signal would have come."""
        self._dry_run = dry_run
        super().__init__(config, learned)

    def _new_interface(self, request_id: int | None) -> AssistInterface:
        resumed = request_id is not None
        return AssistInterface(self._config, self._production, resumed, self._dry_run)
