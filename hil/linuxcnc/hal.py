"""A HAL component in this process. LinuxCNC's own module loads only in the system's Python."""

import ctypes
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from controller.errors import JobError

Kinds = Mapping[str, type[float] | type[bool]]

_IN, _OUT = 16, 32
_TYPES: dict[type, tuple[str, Any]] = {
    float: ("float", ctypes.c_double),
    bool: ("bit", ctypes.c_bool),
}


class Signals:
    """Reads and writes HAL signals by name."""

    def __init__(self, pointers: dict[str, Any]) -> None:
        self._pointers = pointers

    def __getitem__(self, name: str) -> float:
        return float(self._pointers[name][0])

    def __setitem__(self, name: str, value: float) -> None:
        self._pointers[name][0] = value


def _checked(result: int, what: str) -> int:
    if result < 0:
        raise JobError(f"LinuxCNC's HAL refused {what} (error {-result})")
    return result


@contextmanager
def connect(name: str, reads: Kinds, writes: Kinds) -> Iterator[Signals]:
    """Puts a pin on each of these signals, which must exist."""
    library = ctypes.CDLL("liblinuxcnchal.so.0")
    library.hal_malloc.restype = ctypes.c_void_p
    component = _checked(library.hal_init(name.encode()), f"the component {name}")
    try:
        pointers = {}
        for direction, kinds in ((_IN, reads), (_OUT, writes)):
            for signal, kind in kinds.items():
                word, c_type = _TYPES[kind]
                pin = f"{name}.{signal}".encode()
                # HAL redirects this pointer, so it has to live in HAL's own memory.
                place = library.hal_malloc(ctypes.c_long(ctypes.sizeof(ctypes.c_void_p)))
                create = getattr(library, f"hal_pin_{word}_new")
                _checked(create(pin, direction, ctypes.c_void_p(place), component), signal)
                _checked(library.hal_link(pin, signal.encode()), f"the signal {signal}")
                pointers[signal] = ctypes.POINTER(c_type).from_address(place)
        library.hal_ready(component)
        yield Signals(pointers)
    finally:
        library.hal_exit(component)
