"""Building blocks of the self-contained HTML reports. Plain strings are always escaped."""

import base64
import io
from collections.abc import Iterable, Sequence

from markupsafe import Markup
from matplotlib.figure import Figure

_STYLE = Markup("""
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2327; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccd2d6; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .9rem .25rem 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #e3e7ea; }
img { max-width: 100%; }
.alert { color: #b3261e; font-weight: 600; }
""")


def page(title: str, blocks: Iterable[Markup]) -> str:
    return str(
        Markup(
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            "<title>{0}</title><style>{1}</style></head>\n<body><h1>{0}</h1>\n{2}\n</body></html>\n"
        ).format(title, _STYLE, Markup("\n").join(blocks))
    )


def heading(text: str) -> Markup:
    return Markup("<h2>{}</h2>").format(text)


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text)


def code(text: str) -> Markup:
    return Markup("<pre>{}</pre>").format(text)


def alert(text: str) -> Markup:
    return Markup('<span class="alert">{}</span>').format(text)


def bullets(items: Iterable[str]) -> Markup:
    return Markup("<ul>{}</ul>").format(_each("<li>{}</li>", items))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    lines = [_each("<th>{}</th>", header), *(_each("<td>{}</td>", row) for row in rows)]
    return Markup("<table>{}</table>").format(_each("<tr>{}</tr>\n", lines))


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100, metadata={"Software": None})
    return buffer.getvalue()


def plot(figure: Figure, description: str) -> Markup:
    data = base64.b64encode(png(figure)).decode()
    return Markup('<p><img alt="{}" src="data:image/png;base64,{}"></p>').format(description, data)


def _each(template: str, items: Iterable[object]) -> Markup:
    return Markup("").join(Markup(template).format(item) for item in items)
