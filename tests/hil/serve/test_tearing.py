"""The controller on a PLC that takes commands of which only some has arrived."""

import pytest

from controller.config.load import with_changes
from controller.contract import Request, State, Verdict
from controller.core.core import Core
from controller.core.messages import Dressed, FaultRaised, Notice, NoticeKind, RingFinished
from controller.link import open_link
from hil.serve.server import serve
from hil.serve.tearing import Torn
from tests.controller.link.mocks import COMMAND, Counting
from tests.daemons import QuickPlant, short_rings

PERIOD_S = 0.01


def test_registers_are_old_or_new_and_the_heartbeat_is_new():
    torn = Torn(machine := Counting())
    for number in range(1, 40):
        torn.write(COMMAND._replace(heartbeat=number, request_id=number, verdict=number))
    behind = {(c.heartbeat - c.request_id, c.heartbeat - c.verdict) for c in machine.commands}
    assert behind == {(0, 0), (0, 1), (1, 0), (1, 1)}


class WorstTorn(Torn):
    """A new id meets all else as it was, and every third write is lost."""

    last = None

    def write(self, command):
        if command.heartbeat % 3:
            last, self.last = self.last or command, command
            self._write(last._replace(heartbeat=command.heartbeat, request_id=command.request_id))


@pytest.mark.parametrize("tearing", [Torn, WorstTorn])
async def test_every_request_is_met_and_each_ring_is_sorted_as_it_was_logged(tearing):
    changes = {"cycle": {"period_ms": 1e3 * PERIOD_S}, "wheel": {"max_parts_per_dress": 2}}
    config = with_changes(short_rings(), changes | {"link": {"reply_timeout_ms": 5000}})
    plant, core, events = QuickPlant(config), Core(config), []
    async with serve(tearing(plant), "modbus://127.0.0.1:0") as url, open_link(url, config) as link:
        while len(plant.rings) < 3 and plant.time_s < 60:
            if command := core.step(await link.read()):
                await link.write(command)
            cutting = plant.state == State.READY and plant.force_n > 60
            if plant.part_number == 3 and cutting and command.request == Request.NONE:
                core.tell(Notice(NoticeKind.ABORT))
            events += core.take_events()
            plant.advance(PERIOD_S)
    logged = [event.verdict for event in events if isinstance(event, RingFinished)]
    sorted_as = [ring.verdict for ring in plant.rings]
    assert logged == sorted_as == [Verdict.GOOD, Verdict.GOOD, Verdict.REJECT]
    assert [ring.good for ring in plant.rings[:2]] == [True, True]
    assert [event for event in events if isinstance(event, FaultRaised)] == []
    assert sum(isinstance(event, Dressed) for event in events) == len(plant.dresses) > 0
