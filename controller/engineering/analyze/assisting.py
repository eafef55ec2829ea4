"""The assisted program for this machine, and what it would save against `[cycle.fixed]`."""

from controller.config.load import with_changes
from controller.core.learning.learned import Learned
from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.cycle import MODEL_INPUTS
from controller.engineering.analyze.topic import Row, Status, Topic
from controller.engineering.assisted.conditions import expected_cut, expected_lags
from controller.engineering.assisted.program import doubts_about_feeds
from controller.engineering.assisted.proposal import propose
from controller.engineering.assisted.stopping import too_fast
from controller.engineering.assisted.timing import own_cycle_s


def assist_topic(setup: SetUp, learned: Learned | None) -> Topic:
    config = with_changes(setup.config, {"model": {"tau_s": setup.tau_s}})
    lags = expected_lags(config, slide=learned.slide_measured() if learned else None)
    proposal = propose(config, lags, own_cycle_s(config))
    own = "cycle.fixed" if "fixed" in config.cycle.model_fields_set else "cycle.fixed's defaults"
    rows = [Row("own_cycle_s", "The machine's own cycle, s", proposal.own_s)]
    for kind, program in proposal.programs.items():
        name = kind.capitalize()
        rows += [
            Row(f"{kind}_cycle_s", f"{name}: cycle, s", program.cycle_s),
            Row(f"{kind}_saving_s", f"{name}: saving, s", proposal.saving_s(kind)),
            Row(kind, "", program.assist.model_dump()),
        ]
    topic = Topic(
        "assist",
        "Assisting",
        f"The machine's own cycle ({own}) takes {proposal.own_s:.1f} s. "
        + " ".join(map(proposal.saving_text, proposal.programs)),
        (*MODEL_INPUTS, "cycle.fixed"),
        [*rows, Row("basis", "", proposal.basis)],
        [],
        to_paste=proposal.tables,
    )
    if config.machine.interface == "assist" and config.assist:
        cut = expected_cut(config)
        for feed in too_fast(config, config.assist, cut, lags):
            topic.flag(Status.PROBLEM, f"{feed.reason}.")
        for doubt in doubts_about_feeds(config, config.assist, cut, lags):
            topic.flag(Status.WARNING, f"{doubt}.")
    return topic
