"""A core on the second grinder, with a way to tamper with what it sees."""

import copy
from functools import cache

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.contract import State
from controller.core.core import Core
from tests.controller.core.other_grinder import OtherGrinder, produce


def configured(strategy="adaptive", sensor=True, **sections):
    config = with_changes(load_config(EXAMPLE_PATH), sections)
    changes = {"cycle": {"strategy": strategy}, "sensors": {"force_sensor": sensor}}
    return with_changes(config, changes)


class Rig:
    def __init__(self, config, seed=0, learned=None, **traits):
        self.core, self.grinder = Core(config, learned), OtherGrinder(config, seed, **traits)
        self.events, self.command = [], None

    def produce(self, rings, **options):
        self.events += produce(self.core, self.grinder, rings, **options)
        self.command = None
        return self

    def tick(self, tamper=None):
        sample = self.grinder.status()
        command = self.core.step(tamper(sample) if tamper else sample)
        self.grinder.advance(self.command)
        self.command = command
        self.events += self.core.take_events()

    def run(self, seconds, tamper=None):
        for _ in range(round(seconds / 0.002)):
            self.tick(tamper)
        return self

    def until(self, condition, tamper=None, within_s=60):
        for _ in range(within_s * 500):
            if condition():
                return self
            self.tick(tamper)
        raise AssertionError(f"still waiting: {self.core.view()}")

    def until_stage(self, stage):
        return self.until(lambda: self.command and self.command.stage == stage)

    def finish_ring(self, tamper=None):
        done = self.core.rings_done
        return self.until(lambda: self.core.rings_done > done, tamper)

    def seen(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


@cache
def _warmed(sensor, stiffness):
    rig = Rig(configured(sensor=sensor), 3, stiffness=stiffness, power_every=5).produce(2)
    rig.until(lambda: rig.grinder.state == State.LOADING)
    rig.events.clear()
    return rig


def warmed(sensor=True, stiffness=7.5):
    """A rig that has ground two rings and is loading the third."""
    return copy.deepcopy(_warmed(sensor, stiffness))
