"""A simulated grinder that a setter changes from one part to another."""

from collections.abc import Sequence
from itertools import cycle

from controller.contract import Advice, Command, Request, State
from hil.grinder.kinds import Machine
from hil.grinder.plant import Plant


class ChangingPlant(Plant):
    """The set-ups follow each other in a circle. The PLC's counters and clock go on."""

    def __init__(self, set_ups: Sequence[Machine], seed: int, reset_after_s: float | None) -> None:
        self._set_ups, self._seed, self._resets_after_s = cycle(set_ups), seed, reset_after_s
        first = next(self._set_ups)
        super().__init__(first.config, seed, first.traits, reset_after_s=reset_after_s)
        self._last_word: Command | Advice | None = None
        self._change_due = False

    def recipe(self) -> int:
        return self.config.part.recipe

    def change_part(self) -> None:
        """As soon as the ring in the machine has left it."""
        self._change_due = True

    def write(self, command: Command | Advice) -> None:
        self._last_word = command
        super().write(command)

    def _scan(self) -> None:
        if self._change_due and self.state == State.EMPTY:
            self._change_due = False
            self._set_up(next(self._set_ups))
        super()._scan()

    def _set_up(self, machine: Machine) -> None:
        old, clock_us, owed = self._mechanism, self._clock_us, self._steps_owed
        rings, dresses, trips, done = self.rings, self.dresses, self.trips, self._plc.handshake[1]
        traits = machine.traits.model_copy(update={"parts_since_dress": old.parts_since_dress})
        super().__init__(machine.config, self._seed, traits, reset_after_s=self._resets_after_s)
        new, self._clock_us, self._steps_owed = self._mechanism, clock_us, owed
        new.part_number, new.gauge = old.part_number, old.gauge
        self.rings = new.rings = rings
        self.dresses = new.dresses = dresses
        self.trips = self._plc.trips = trips
        if isinstance(word := self._last_word, Command):
            self._plc.write(word._replace(request=Request.NONE, request_id=done))
        elif word:
            self._plc.write(word)
