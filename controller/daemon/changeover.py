"""Which part is being ground, which is wanted, and the step from one to the other."""

from pathlib import Path
from typing import Any

from controller.config.recipes import Recipes
from controller.config.schema import Config
from controller.core.choose import Controller, core_for
from controller.core.learning.changeover import changed_over
from controller.core.learning.learned import Learned
from controller.core.messages import Notice, NoticeKind
from controller.storage.learned import Shelf, restore
from controller.stream.batch import PartChanged


class Changeover:
    """It reads the data folder once, and makes the core for the part that was last ground."""

    def __init__(self, machine: Config, recipes: Recipes, data: Path, dry_run: bool) -> None:
        self.config, self._recipes, self._dry_run = machine, recipes, dry_run
        self.waiting: str | None = None  # why no ring is loaded or assisted
        self.at_start: PartChanged | None = None
        self._wanted: Config | None = None
        self._shelf = Shelf(data)
        self.core = restore(data, self._first_core)

    def pick(self, number: int) -> None:
        """The operator's choice, which the page has checked."""
        self._want(self._recipes.by_number[number])

    def follow(self, number: int) -> Notice | None:
        """The PLC's number, at each sample. The core must have the notice before that sample."""
        if number == self.config.part.recipe and not self.waiting:
            return None
        was_waiting = self.waiting
        if config := self._recipes.by_number.get(number):
            self._want(config)
        else:
            known = ", ".join(map(str, self._recipes.by_number))
            self._wanted = None
            self.waiting = f"the machine asks for recipe {number}; the usable ones are {known}"
        return None if was_waiting else Notice(NoticeKind.WRONG_PART)

    def carry_out(self) -> PartChanged | None:
        """Once a part is wanted and the last ring has gone."""
        config = self._wanted
        if config is None or not self.core.between_rings:
            return None
        learned, change = self._change(config, self.core.learned)
        self.core.change_part(config, learned)
        self.config, self._wanted, self.waiting = config, None, None
        return change

    def _want(self, config: Config) -> None:
        self._wanted, self.waiting = config, f"changing to {config.part.name} after this ring"

    def _change(self, config: Config, before: Learned) -> tuple[Learned, PartChanged]:
        self._shelf.put(shelved := before.stored())
        part = self._shelf.take(config)
        return changed_over(config, before, part), PartChanged(config, part is not None, shelved)

    def _first_core(self, stored: dict[str, Any] | None) -> Controller:
        if stored is None:
            return core_for(self.config, None, self._dry_run)
        before, machine = Learned.as_stored(stored), self.config
        name = before.unusable_part or before.part_name
        last = self._recipes.named(name)
        self.config = last or machine
        if before.is_of(self.config) and not before.unusable_part:
            core = core_for(self.config, stored, self._dry_run)
            self.at_start = None if self.config is machine else PartChanged(self.config, True, None)
            return core
        before.attendance.restore()
        learned, self.at_start = self._change(self.config, before)
        if machine.machine.recipes and name and not last:
            self.waiting = f"the last part, {name}, has no usable recipe: choose a part"
            learned.unusable_part = name
        core = core_for(self.config, None, self._dry_run)
        core.change_part(self.config, learned)
        return core
