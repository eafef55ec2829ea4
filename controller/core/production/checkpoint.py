"""The core's whole state just before it asks for a load. A replay starts from it."""

from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from controller.config.schema import Config
from controller.core.learning.learned import Learned, restore
from controller.core.production.status import ProductionStatus
from controller.core.sensing.air import Zero
from controller.core.sensing.sensing import Sensing


@dataclass(slots=True)
class StoredRequest:
    request_id: int


@dataclass(slots=True)
class Checkpoint:
    """Its fields are named as recordings store them."""

    health: Sensing
    knowledge: Learned
    production: ProductionStatus
    handshake: StoredRequest
    measured_part: int | None
    last_zero: Zero | None = None
    held: bool = False  # an assisted machine loads on while the recipe is awaited

    def stored(self) -> dict[str, Any]:
        stored: dict[str, Any] = _ADAPTER.dump_python(self, mode="json")
        return stored

    @staticmethod
    def restored(config: Config, stored: dict[str, Any]) -> "Checkpoint":
        checkpoint = restore(_ADAPTER, stored)
        checkpoint.knowledge.check()
        checkpoint.knowledge.bound(config)
        return checkpoint


_ADAPTER = TypeAdapter(Checkpoint)
