import json
import logging
from dataclasses import replace

from controller.core.messages import RingMeasured, RingsDoubted, RoughnessMeasured
from controller.daemon.side.console import Console
from tests.batches import batch
from tests.part_logs import SLIDE, at, ring


def test_findings_reach_the_log_and_the_json_lines(capfd, caplog):
    caplog.set_level(logging.INFO, "controller")  # so that it is put back
    events = RingsDoubted((8, 9, 10, 1, 3), True, "large"), RingsDoubted((3,), False, "wild"), SLIDE
    events += ring(7, roughness_ra_um=0.5), RoughnessMeasured(7, 42, False, "too far")
    restarted = replace(batch(), view=replace(batch().view, doubted_parts=(4, 5)))
    console = Console(json_lines=True)
    for each in (restarted, restarted, batch(*(at(0, event) for event in events))):
        console.take(each)
    logging.getLogger().removeHandler(console)
    console.close()
    out, log = capfd.readouterr()
    assert log.count("ERROR rings still in doubt: 4–5") == 1
    assert "ERROR rings in doubt: 8–10, 1, 3 (large)" in log
    assert "INFO rings no longer in doubt: 3 (wild)" in log
    assert "lag 61 ms, acceleration at least 480 mm/s², backlash 4.2 ± 0.5 µm" in log
    assert "forward only" in log
    assert "peak 181 N, assumed Ra 0.50 µm" in log
    assert "WARNING Ra 42 µm on ring 7 was not used: too far" in log
    doubt, cleared, slide, ground, entered = map(json.loads, out.splitlines())
    assert (ground["roughness_basis"], entered["event"]) == ("assumed", "roughness")
    assert (doubt["event"], doubt["part_numbers"]) == ("doubt", [8, 9, 10, 1, 3])
    assert (cleared["in_doubt"], slide["event"], slide["lag_ms"]) == (False, "slide", 61)


def test_the_size_of_a_ring_of_the_machines_own_is_not_doubted(capfd, caplog):
    caplog.set_level(logging.INFO, "controller")
    events = ring(1, strategy="machine"), ring(2), *(RingMeasured(n, 9, False) for n in range(4))
    console = Console(json_lines=False)
    console.take(batch(*(at(0, event) for event in events)))
    logging.getLogger().removeHandler(console)
    console.close()
    log = capfd.readouterr().err
    assert "INFO gauge: +9.0 µm on part 1, which the machine ground by itself" in log
    assert "WARNING gauge: +9.0 µm on part 2, not used" in log
    assert "INFO gauge: +9.0 µm on part 0, which was ground before this start" in log
    assert "WARNING gauge: +9.0 µm on part 3, not used" in log
