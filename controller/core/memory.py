"""The core's whole state between two rings, as a checkpoint that a replay can start from."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter

from controller.config.schema import Config
from controller.contract import Request
from controller.core.health import Health
from controller.core.learning.knowledge import Knowledge
from controller.core.production import Production
from controller.core.restoring import restore


@dataclass(slots=True)
class Handshake:
    """The one request that may be outstanding."""

    request: Request = Request.NONE
    request_id: int = 0
    asked_s: float = 0.0


@dataclass(slots=True)
class Memory:
    health: Health
    knowledge: Knowledge
    production: Production = field(default_factory=Production)
    handshake: Handshake = field(default_factory=Handshake)
    sound_s: float = 0.0  # for how long the machine has been empty with nothing wrong
    proven: bool = False  # no fault since sound samples were last seen
    measured_part: int | None = None
    load_next: bool = False

    def checkpoint(self) -> dict[str, Any]:
        checkpoint: dict[str, Any] = _ADAPTER.dump_python(self, mode="json")
        return checkpoint

    @staticmethod
    def from_checkpoint(config: Config, checkpoint: dict[str, Any]) -> "Memory":
        memory = restore(_ADAPTER, checkpoint)
        memory.knowledge.check(config)
        return memory


_ADAPTER = TypeAdapter(Memory)
