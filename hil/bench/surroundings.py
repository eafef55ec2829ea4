"""What a fault can reach besides the machine: the link, and the controller's computer."""

from typing import Protocol

from hil.serve.proxy import Impairment


class Wire(Protocol):
    impairment: Impairment

    def spoil_next_reply(self, late_s: float | None) -> None: ...

    def disconnect(self) -> None: ...

    def restore(self) -> None: ...


class Host(Protocol):
    def fill_disk(self, full: bool) -> None: ...

    def break_core(self) -> None: ...

    def kill(self) -> None:
        """End the controller without warning, and start it again."""
