"""Results as a table in the terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.plural import counted
from hil.bench.result import Outcome, Result, summary

_STYLES = {
    Outcome.PASSED: "green",
    Outcome.FAILED: "bold red",
    Outcome.INCONCLUSIVE: "bold yellow",
    Outcome.SKIPPED: "dim",
}


def outcome_text(result: Result) -> Text:
    return Text(result.outcome, _STYLES[result.outcome])


def print_results(results: list[Result]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    for mode in dict.fromkeys(result.mode for result in results):
        members = [result for result in results if result.mode == mode]
        console.print(_table(mode, members))
        for result in members:
            for line in result.reasons + (result.notes if result.reasons else []):
                console.print(f"{result.scenario.name}: {line}", soft_wrap=True)
        if late := [result for result in members if result.seen.lag.stalls]:
            longest_ms = 1e3 * max(result.seen.lag.longest_s for result in late)
            console.print(
                f"The plant fell behind the clock in {len(late)} of "
                f"{counted(len(members), 'scenario')}, "
                f"by {longest_ms:.0f} ms at worst."
            )
        if repeated := [result.scenario.name for result in members if result.earlier_attempts]:
            console.print(f"Run again because this computer stalled: {', '.join(repeated)}.")
        console.print()
    console.print(summary(results))


def _table(mode: str, results: list[Result]) -> Table:
    table = Table(box=None, pad_edge=False)
    table.add_column(f"scenario ({mode})", overflow="fold")
    table.add_column("outcome", no_wrap=True)
    table.add_column("good", justify="right")
    table.add_column("peak N", justify="right", no_wrap=True)
    table.add_column("faults raised", overflow="fold")
    for result in results:
        cells = [result.good_rings, f"{result.seen.peak_force_n:.0f}", result.fault_codes]
        ran = result.outcome != Outcome.SKIPPED
        table.add_row(result.scenario.name, outcome_text(result), *(cells if ran else []))
    return table
