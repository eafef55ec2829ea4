"""What to write instead of a line that is not TOML."""

import re

from controller.quantities import take_apart, unit_of

_PLACE = re.compile(r"\(at (?:line (\d+), column (\d+)|end of document)\)$")
_HEADER = re.compile(r"\s*\[\[?\s*([\w.-]{1,80})\s*\]")
_KEY = re.compile(r"(?:^|[{,])\s*([A-Za-z_][\w.-]{0,80})\s*([=:])\s*")
_TRUTHS = {
    "true": "true",
    "yes": "true",
    "on": "true",
    "false": "false",
    "no": "false",
    "off": "false",
}
_CURLY_QUOTES = "“”„‘’«»"
_MAX_LINE = 1000


def explain(text: str, complaint: str) -> str | None:
    """The line, the key and the remedy for tomllib's `complaint`, if it is a usual slip."""
    place = _PLACE.search(complaint)
    if place is None:
        return None
    lines = text.split("\n")
    number = int(place[1] or len(lines))
    line = lines[number - 1][:_MAX_LINE]
    column = int(place[2] or len(line) + 1)
    keys = [key for key in _KEY.finditer(line) if key.start(1) < column]
    if not keys or keys[0].start() or "\xa0" in line[: keys[0].end()]:
        return None
    inline = line[keys[0].end() :].startswith("{")
    key = keys[-1] if inline else keys[0]
    value = line[key.end() :]
    if key is not keys[0]:
        value = re.split(r",\s*[A-Za-z_]|}", value)[0]
    tables = [header[1] for above in lines[: number - 1] if (header := _HEADER.match(above))]
    name = ".".join([*tables[-1:], keys[0][1], *([] if key is keys[0] else [key[1]])])
    if complaint.startswith("Cannot overwrite"):
        return f"line {number}: {name} is given twice; keep one"
    if key[2] == ":":
        return f"line {number}: {name} needs = in place of the colon"
    remedy = _remedy(key[1], value.partition("#")[0].strip())
    return remedy and f"line {number}: {name} {remedy}"


def _remedy(key: str, value: str) -> str | None:
    if not value:
        return "has no value; give it one, or put # before the line"
    if not value.isprintable():
        return None
    if truth := _TRUTHS.get(value.casefold()):
        return f"must be written {truth}"
    if value[0] in _CURLY_QUOTES:
        return 'needs straight quotes: "…"'
    if value[0] == '"' and "\\" in value:
        return "holds a backslash, so it needs single quotes: '…'"
    if value[0] in "\"'":
        return "lacks its closing quote" if value.count(value[0]) == 1 else None
    if value[0] in "[{":
        return None
    if key.endswith(("password", "token", "url")):  # which may hold a secret
        return "must be in quotes"
    typed = None if key.endswith(("name", "host")) else take_apart(value.rstrip(",;"))
    if typed and ";" not in typed.unit and (unit_of(key) or not typed.unit):
        return f"must be written {typed.spellings()}"
    if ";" in value:
        return "is followed by a semicolon; a comment begins with #"
    plain = len(value) <= 60 and not set(value) & set('"\\')
    return f'must be written "{value}"' if plain else "must be in quotes"
