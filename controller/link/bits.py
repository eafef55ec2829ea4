"""Whole numbers as a machine holds them: their limits, and signals that share a word."""

import struct
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from controller.link.rows import CONTACT, Row


def width_of(code: str) -> int:
    return 1 if code == CONTACT else 8 * struct.calcsize(f">{code}")


def limits(code: str) -> tuple[int, int]:
    wrap = 1 << width_of(code)
    low = -wrap // 2 if code.islower() else 0
    return low, low + wrap - 1


class Bits(NamedTuple):
    """Some of the bits of a word, whose type is `code`."""

    code: str
    lowest: int
    width: int
    inverted: bool

    @property
    def most(self) -> int:
        return (1 << self.width) - 1

    def read(self, word: float) -> int:
        return (int(word) >> self.lowest & self.most) ^ (self.most * self.inverted)

    def write(self, number: float) -> int:
        """The word with its other bits 0."""
        word = (int(number) ^ (self.most * self.inverted)) << self.lowest
        return word - (1 << width_of(self.code)) if word > limits(self.code)[1] else word


class SharedWords:
    """Between a number for each signal and a number for each place that signals are in."""

    def __init__(self, places: Iterable[Hashable]) -> None:
        slots: dict[Hashable, int] = {}
        self._slots = [slots.setdefault(place, len(slots)) for place in places]
        self.firsts = [self._slots.index(slot) for slot in slots.values()]  # a signal for each
        self._shared = len(slots) < len(self._slots)

    def merged(self, numbers: Row) -> Row:
        if not self._shared:
            return numbers
        words: list[float] = [0] * len(self.firsts)
        for slot, number in zip(self._slots, numbers, strict=True):
            words[slot] += number
        return words

    def spread(self, words: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(words[slot] for slot in self._slots) if self._shared else words
