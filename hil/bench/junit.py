"""Results as JUnit XML, with one suite for each mode."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.bench.result import Outcome, Result, tally

_TAGS = {Outcome.FAILED: "failure", Outcome.INCONCLUSIVE: "error", Outcome.SKIPPED: "skipped"}


def junit_xml(results: list[Result]) -> bytes:
    root = Element("testsuites", _totals("sparkout bench", results))
    for mode in dict.fromkeys(result.mode for result in results):
        members = [result for result in results if result.mode == mode]
        suite = SubElement(root, "testsuite", _totals(mode, members))
        suite.extend(_case(result) for result in members)
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _totals(name: str, results: list[Result]) -> dict[str, str]:
    counts = tally(results)
    return {
        "name": name,
        "tests": str(len(results)),
        "failures": str(counts[Outcome.FAILED]),
        "errors": str(counts[Outcome.INCONCLUSIVE]),
        "skipped": str(counts[Outcome.SKIPPED]),
        "time": f"{sum(result.wall_s for result in results):.3f}",
    }


def _case(result: Result) -> Element:
    case = Element(
        "testcase",
        name=_lines([result.scenario.name]),
        classname=f"bench.{result.mode}",
        time=f"{result.wall_s:.3f}",
    )
    if tag := _TAGS.get(result.outcome):
        SubElement(case, tag, message=_lines(result.reasons[:1])).text = _lines(result.reasons)
    if result.notes:
        SubElement(case, "system-out").text = _lines(result.notes)
    return case


def _lines(lines: list[str]) -> str:
    """XML cannot hold control characters, not even escaped."""
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
