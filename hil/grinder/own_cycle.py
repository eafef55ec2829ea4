"""The cycle that the machine runs by itself in manual: the configured positions and timer."""

from collections.abc import Iterator

from controller.config.schema import Config
from controller.contract import U16_WRAP, Command, Lead, Request, Stage, State, Verdict
from hil.grinder.mechanism import Mechanism
from hil.grinder.own_program import DRESS_AT_BITE, legs
from hil.grinder.plc import Plc

_ARRIVED_UM = 0.5


class OwnCycle:
    """Drives a PLC of its own, which the network does not see."""

    def __init__(self, config: Config, mechanism: Mechanism, plc: Plc) -> None:
        self._config, self._mechanism, self._plc = config, mechanism, plc
        self._command = plc.command
        self._script = self._produce()

    def scan(self) -> None:
        if self._plc.state == State.TRIPPED:
            self._plc.reset()
            self._script = self._produce()
        next(self._script)
        heartbeat = (self._plc.command.heartbeat + 1) % U16_WRAP
        self._plc.write(self._command._replace(heartbeat=heartbeat))

    def _produce(self) -> Iterator[None]:
        mechanism, wheel = self._mechanism, self._mechanism.wheel
        while self._plc.state != State.EMPTY:
            yield
        while True:
            counted_out = mechanism.parts_since_dress >= self._config.wheel.max_parts_per_dress
            if counted_out or wheel.bite(wheel.age) < DRESS_AT_BITE:
                yield from self._ask(Stage.DRESS, Request.DRESS)
            yield from self._ask(Stage.LOAD, Request.LOAD)
            yield from self._grind()
            yield from self._ask(Stage.UNLOAD, Request.UNLOAD)

    def _grind(self) -> Iterator[None]:
        config, mechanism, fixed = self._config, self._mechanism, self._config.cycle.fixed
        size_um = (mechanism.parts_since_dress + 1) * config.wheel.wear_um_per_part
        if mechanism.ring:
            mechanism.ring.lead = Lead.MACHINE
        for stage, target_um, feed_um_s in legs(config, size_um):
            self._command = self._command._replace(
                stage=stage, target_um=target_um, feed_um_s=feed_um_s
            )
            while mechanism.motor_um < target_um - _ARRIVED_UM:
                yield
        self._command = self._command._replace(stage=Stage.SPARK_OUT)
        until_s = mechanism.time_s + fixed.spark_out_s
        while mechanism.time_s < until_s:
            yield

    def _ask(self, stage: Stage, request: Request) -> Iterator[None]:
        request_id = (self._plc.request_done + 1) % U16_WRAP
        home_um = self._config.machine.home_um
        self._command = Command(0, stage, request, request_id, Verdict.UNKNOWN, home_um, 0, 0, 0)
        while self._plc.request_done != request_id:
            yield
