"""Results as one self-contained HTML page."""

from collections.abc import Iterable, Iterator

from markupsafe import Markup

from controller import __version__
from controller.engineering import html_report as html
from hil.bench.observation import Observation
from hil.bench.plot import trace_figure
from hil.bench.result import Outcome, Result, summary

_OVERVIEW = ("scenario", "mode", "outcome", "passed as good", "peak force", "faults raised")
_RINGS = ("ring", "controller's verdict", "cycle", "ideal", "on true values", "controller's reason")


def _overview(results: list[Result]) -> list[Markup]:
    rows = [
        (
            Markup('<a href="#s{}">{}</a>').format(index, result.scenario.name),
            result.mode,
            _outcome(result),
            result.good_rings,
            f"{result.seen.peak_force_n:.0f} N",
            result.fault_codes,
        )[: 3 if result.outcome == Outcome.SKIPPED else None]
        for index, result in enumerate(results)
    ]
    about = (
        f"sparkout {__version__}, against the simulated grinder. Besides its own expectations, "
        "every scenario checks that no bad ring is passed as good and that the true force stays "
        "below the trip level. One that shows a protection switched off expects its flaw instead."
    )
    return [
        html.paragraph(f"{summary(results)}."),
        html.paragraph(about),
        html.table(_OVERVIEW, rows),
    ]


def report_page(results: list[Result], in_turn: Iterable[Result]) -> str:
    """`in_turn` gives the same results one by one, so that the caller can show progress."""
    blocks = _overview(results)
    for index, result in enumerate(in_turn):
        blocks += _section(index, result)
    return html.page("Bench report", blocks)


def _outcome(result: Result) -> str:
    bad = result.outcome in (Outcome.FAILED, Outcome.INCONCLUSIVE)
    return html.alert(result.outcome) if bad else result.outcome


def _section(index: int, result: Result) -> Iterator[Markup]:
    seen, name = result.seen, result.scenario.name
    title = Markup('<h2 id="s{}">{} ({}): {}</h2>')
    yield title.format(index, name, result.mode, _outcome(result))
    yield html.paragraph(result.scenario.description)
    skipped = result.outcome == Outcome.SKIPPED
    if lines := [*(result.reasons if skipped else map(html.alert, result.reasons)), *result.notes]:
        yield html.bullets(lines)
    if seen.trace:
        figure = trace_figure(seen, result.scenario.config.cycle.trip_force_n)
        yield html.plot(figure, f"Force, position, stages and faults of {name}")
    if events := sorted(_events(seen), key=lambda event: event[0]):
        yield html.table(("time", "event"), [(f"{at_s:.2f} s", text) for at_s, text in events])
    if seen.rings:
        yield html.table(
            _RINGS,
            [
                (
                    ring.number,
                    ring.verdict,
                    f"{ring.cycle_s:.2f} s",
                    f"{ring.ideal_s:.2f} s",
                    f"bad: {', '.join(ring.flaws)}" if ring.flaws else "good",
                    seen.reasons.get(ring.part_number, "") if ring.verdict != "good" else "",
                )
                for ring in seen.rings
            ],
        )
    for ring in seen.own_rings:
        truth = f"bad: {', '.join(ring.flaws)}" if ring.flaws else "good"
        why = seen.reasons.get(ring.part_number, "the machine's own program")
        yield html.paragraph(f"Not assisted, {ring.cycle_s:.2f} s, {truth} ({why}).")


def _events(seen: Observation) -> Iterator[tuple[float, str]]:
    for fault in seen.injected:
        if fault.start_s is not None:
            yield fault.start_s, f"injected: {fault.kind}"
        if fault.end_s is not None and fault.end_s != fault.start_s:
            yield fault.end_s, f"lifted: {fault.kind}"
    for raised in seen.raised:
        halt = "; production is halted" if raised.halted else ""
        yield raised.time_s, f"the controller raised {raised.fault}: {raised.detail}{halt}"
    for time_s, why in seen.trips:
        yield time_s, f"the PLC tripped: {why}"
