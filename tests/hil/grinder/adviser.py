"""Driving a machine through the assist contract alone, without the controller."""

from controller.contract import Advice, Stage, State, Verdict
from tests.hil.grinder.pendant import Pendant

PROGRAM = {
    "rapid_end_um": -195,
    "gap_feed_um_s": 150,
    "rough_feed_um_s": 40,
    "finish_feed_um_s": 10,
    "max_override_percent": 200,
    "watchdog_ms": 200,
}


def assisted(**program):
    return {"machine": {"interface": "assist"}, "assist": PROGRAM | program}


class Adviser(Pendant):
    def __init__(self, program=None, changes=None, **traits):
        super().__init__(assisted(**program or {}) | (changes or {}), **traits)
        self.command = Advice(0, 0, 100, 0, 0, 0)

    def offer(self):
        """Until the next ring is ready."""
        self.until(lambda: self.status.state == State.LOADING)
        self.tick(part=self.status.part_number % 65536, stage=Stage.GAP)
        self.until(lambda: self.status.state == State.READY)
        return self

    def feed_to(self, position_um, **changes):
        self.tick(**changes)
        self.until(lambda: self.plant.position_um >= position_um)

    def feed_um_s(self, **changes):
        """Once the slide has settled."""
        from_um = self.hold(0.1, **changes)[-1].position_um
        return (self.hold(0.05)[-1].position_um - from_um) / 0.05

    def finish_ring(self, **changes):
        count = len(self.plant.rings)
        self.tick(**changes)
        self.until(lambda: len(self.plant.rings) > count)
        return self.plant.rings[-1]

    def grind(self):
        self.offer().feed_to(-150)
        self.feed_to(-22, stage=Stage.ROUGH)
        self.feed_to(2.2, stage=Stage.FINISH)
        self.hold(1.0, stage=Stage.SPARK_OUT)
        return self.finish_ring(stage=Stage.UNLOAD, verdict=Verdict.GOOD)
