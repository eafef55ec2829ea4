"""The HTML report."""

from markupsafe import Markup
from matplotlib.figure import Figure

from controller.engineering import html_report as html
from controller.engineering.analyze.analysis import Analysis
from controller.engineering.analyze.topic import Plot, Status, Topic, shown


def report_html(analysis: Analysis) -> str:
    overview = [
        (each.title, _marked(each.status, each.status.word), each.summary)
        for each in analysis.topics
    ]
    blocks = [
        html.paragraph(_marked(analysis.status, analysis.verdict)),
        html.table(("Topic", "Status", "Prediction"), overview),
        html.paragraph(
            "These are predictions from models, and none has been checked on a real grinder."
        ),
    ]
    for title, lines in analysis.to_do.items():
        blocks += [html.heading(title), html.bullets(lines)]
    for topic in analysis.topics:
        blocks += _topic_blocks(analysis, topic)
    inputs = [
        (
            each.key,
            shown(each.value),
            html.alert("assumed") if each.assumed else "given",
            each.meaning,
        )
        for each in analysis.inputs
    ]
    blocks += [
        html.heading("Inputs"),
        html.paragraph("An assumed input is a typical value. Put your own in the configuration."),
        html.table(("Key", "Value", "Source", "Meaning"), inputs),
    ]
    return html.page(f"Analysis of {analysis.title}", blocks)


def _topic_blocks(analysis: Analysis, topic: Topic) -> list[Markup]:
    blocks = [html.heading(topic.title), html.paragraph(topic.summary)]
    blocks += map(_picture, topic.plots)
    numbers = [
        (row.label, shown(row.value))
        for row in topic.rows
        if row.label and not isinstance(row.value, str)
    ]
    blocks.append(html.table(("Result", "Value"), numbers))
    blocks += map(html.code, topic.to_paste)
    blocks += (html.paragraph(row.value) for row in topic.rows if isinstance(row.value, str))
    if assumed := [name for name in topic.inputs if analysis.assumed_in((name,))]:
        blocks.append(html.paragraph(f"Rests on assumed values of {', '.join(assumed)}."))
    return blocks


def _picture(plot: Plot) -> Markup:
    figure = Figure(figsize=(10.5, 3.6), layout="constrained")
    plot.draw(figure)
    figure.suptitle(plot.description, fontsize=11)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return html.plot(figure, plot.description)


def _marked(status: Status, text: str) -> str:
    return text if status == Status.OK else html.alert(text)
