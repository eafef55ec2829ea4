"""Whether the controller has been tested on a machine and a job like this."""

from controller.core.learning.learned import Learned
from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.cycle import MEASURE_TAU, MODEL_INPUTS
from controller.engineering.analyze.topic import Row, Status, Topic
from controller.engineering.tested_range import TESTED, readings, tau_caveat


def coverage_topic(setup: SetUp, learned: Learned | None) -> Topic:
    found = readings(setup.config, learned, setup.tau_s)
    outside = [reading for reading in found.values() if not reading.is_tested]
    summary = "What is known lies within it."
    if outside:
        summary = f"Outside it: {', '.join(TESTED[each.key].name for each in outside)}."
    if caveat := tau_caveat(found):
        summary += f" {caveat}."
    if "backlash_um" not in found:
        summary += " The slide is not measured yet."
    rows = [
        Row(key, f"{_capital(TESTED[key].name)} ({source}); tested {TESTED[key]}", float(value))
        for key, value, source in found.values()
    ]
    rows.append(Row("outside", "Outside the range", [each.key for each in outside]))
    rows.append(Row("tau_assumed", "τ is only assumed", caveat is not None))
    topic = Topic("tested_range", "Tested range", summary, (), rows, [])
    for reading in outside:
        advice = "Try `sparkout simulate` on it, and measure every ring at first."
        topic.flag(Status.WARNING, f"{_capital(reading.complaint)}. {advice}")
    if not outside:

        def is_outside(other: SetUp) -> bool:
            return not readings(other.config, learned, other.tau_s)["tau_rev"].is_tested

        topic.doubt(setup.trials(MODEL_INPUTS, is_outside), "it is outside", MEASURE_TAU)
    return topic


def _capital(text: str) -> str:
    return text[0].upper() + text[1:] if text[0].isascii() else text
