import pytest

from controller.config.load import EXAMPLE_PATH
from hil.demo.session import Watched, run_session
from hil.grinder.plant import Plant


class DeafInTheCut(Watched):
    def write(self, command):
        if self.plant.force_n < 50:
            super().write(command)


@pytest.mark.realtime
async def test_a_last_ring_that_trips_the_machine_still_comes_out(config, tmp_path):
    watched = DeafInTheCut(Plant(config, 1, reset_after_s=2.5))
    arguments = [str(EXAMPLE_PATH), "--data", str(tmp_path), "--parts", "1"]
    events = await run_session(watched, arguments, tmp_path / "log", 60, lambda: None)
    (record,) = (event for event in events if event["event"] == "ring")
    (truth,) = watched.plant.rings
    assert (record["part_number"], truth.good) == (truth.part_number, False)
