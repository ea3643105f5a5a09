"""A score as text for a person, and as JUnit XML for a CI."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from stasho_wire.conformance.cases import BASES, TOPICS
from stasho_wire.conformance.scoring import Result, Score

_OUTCOMES = ("right", "wrong", "missing")
# Each attribute of a JUnit suite, and the tag that it counts.
_JUNIT_COUNTS = {
    "tests": "testcase",
    "failures": "failure",
    "errors": "error",
    "skipped": "skipped",
}
_NOT_XML = re.compile("[^\n -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def as_lines(score: Score) -> Iterator[str]:
    """Each failure, then the tables, so that the tables are what stays on the screen."""
    # Where a whole topic is unanswered, the table says enough.
    begun = {result.case.topic for result in score.results if result.outcome != "missing"}
    for result in score.results:
        if result.fails and result.explanation:
            yield f"{result.label} {result.case.id} ({result.case.basis})"
            yield from (f"  {line}" for line in result.explanation)
            yield ""
    for result in score.results:
        if result.fails and result.outcome == "missing" and result.case.topic in begun:
            yield f"{result.label} {result.case.id}"
    yield from score.unreadable
    yield from _tables(score.results)
    listed = Counter(result.fails for result in score.results if result.is_listed)
    for what, count in (
        ("expected failures", listed[False]),
        ("unexpected passes", listed[True]),
        ("unreadable lines", len(score.unreadable)),
    ):
        if count:
            yield f"{what}: {count}"


def _tables(results: Sequence[Result]) -> Iterator[str]:
    """The count of each outcome, in one table by topic and one by basis."""
    counts: Counter[tuple[str, str]] = Counter()
    for result in results:
        for row in (result.case.topic, result.case.basis, "total"):
            counts[row, result.outcome] += 1
    used = {name for name, _ in counts}
    width = max(map(len, used))
    for heading, names in (("topic", TOPICS), ("basis", (*BASES, "total"))):
        yield heading.ljust(width) + "".join(f"{outcome:>9}" for outcome in _OUTCOMES)
        for name in filter(used.__contains__, names):
            yield name.ljust(width) + "".join(f"{counts[name, o]:>9}" for o in _OUTCOMES)
        if heading == "topic":
            yield ""


def as_junit(score: Score) -> bytes:
    """A suite for each topic. An expected failure is skipped, and an unreadable line an error."""
    root = Element("testsuites", name="stasho-wire conformance")
    for topic, results in groupby(score.results, lambda result: result.case.topic):
        suite = SubElement(root, "testsuite", name=topic)
        for result in results:
            test = SubElement(suite, "testcase", classname=topic, name=result.case.id)
            if result.fails:
                _note(test, "failure", f"{result.label} ({result.case.basis})", result.explanation)
            elif result.is_listed:
                _note(test, "skipped", "an expected failure", result.explanation)
    if score.unreadable:
        suite = SubElement(root, "testsuite", name="answers")
        test = SubElement(suite, "testcase", classname="answers", name="every line is readable")
        _note(test, "error", "UNREADABLE", score.unreadable)
    for group in (root, *root):
        for name, tag in _JUNIT_COUNTS.items():
            group.set(name, str(len(group.findall(f".//{tag}"))))
    indent(root)
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _note(test: Element, tag: str, message: str, lines: Sequence[str]) -> None:
    SubElement(test, tag, message=message).text = _NOT_XML.sub("\ufffd", "\n".join(lines))
