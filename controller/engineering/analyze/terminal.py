"""The short verdict."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.engineering.analyze.analysis import Analysis
from controller.engineering.analyze.topic import Status

_STYLES = {
    Status.OK: "green",
    Status.UNKNOWN: "cyan",
    Status.WARNING: "yellow",
    Status.PROBLEM: "bold red",
}


def print_analysis(analysis: Analysis, console: Console) -> None:
    console.print(Text("".join(filter(str.isprintable, analysis.title)), "bold"))
    console.print(Text(analysis.verdict, _STYLES[analysis.status]), end="\n\n")
    topics = Table.grid(padding=(0, 2))
    topics.add_column(no_wrap=True)
    topics.add_column(no_wrap=True)
    for topic in analysis.topics:
        status = Text(topic.status.word, _STYLES[topic.status])
        topics.add_row(Text(topic.title), status, Text(topic.summary))
    console.print(topics)
    for title, lines in analysis.to_do.items():
        console.print(Text(f"\n{title}", "bold"))
        bullets = Table.grid(padding=(0, 1))
        for line in lines:
            bullets.add_row("-", Text(line))
        console.print(bullets)
    for topic in (each for each in analysis.topics if each.to_paste):
        console.print(Text(f"\n{topic.title}", "bold"))
        for table in topic.to_paste:
            console.print(Text(table), end="\n\n", soft_wrap=True)
        console.print(*(Text(row.value) for row in topic.rows if isinstance(row.value, str)))
    if assumed := [each.key for each in analysis.inputs if each.assumed]:
        tables = dict.fromkeys(key.rpartition(".")[0] for key in assumed)
        console.print(
            Text(
                f"\nAssumed: {len(assumed)} of {len(analysis.inputs)} model inputs are typical "
                f"values or first guesses, not measurements, in {', '.join(tables)}. "
                "The report and --json list them."
            )
        )
