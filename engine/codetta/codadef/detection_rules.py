"""Translates the rules that recognise a product.

CODA keeps the rules of all products in one tree of tests, and takes the first that it finds there, a longer one before
the one that it continues. So a format whose rule could hold beside an earlier one gets a lower priority.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from codetta.codadef.expression_parser import Expr, Untranslatable, parse, unescaped
from codetta.codadef.expression_text import quoted

_SEARCHED = 1024  # the bytes in which CODA seeks a text that has no offset
_REMEDY = "open such files with --format"
MOST_RULES = 2000
PRIORITY = -50  # below every definition that was written by hand, but above a fallback for a whole family


class Match(NamedTuple):
    subject: str  # "bytes", "name", "anywhere", "size", or "unknown" with the reason as its content
    offset: int
    content: bytes = b""

    def excludes(self, other: Match) -> bool:
        if self.subject != other.subject or self.subject in ("anywhere", "unknown"):
            return False
        first, second = sorted((self, other))
        overlap = zip(first.content[second.offset - first.offset :], second.content, strict=False)
        return first.offset != second.offset if self.subject == "size" else any(a != b for a, b in overlap)

    @property
    def text(self) -> str:
        subject, offset, content = self
        if subject == "size":
            return f"file_size() == {offset}"
        if subject == "anywhere":
            return f"contains(peek(0, {_SEARCHED}), {quoted(content)})"
        if subject == "name":
            return f"substring(file_name(), {offset}, {offset + len(content)}) == {quoted(content)}"
        # Our text ends before trailing NULs as before blanks, but in a binary header they are numbers.
        head = content.rstrip(b"\0")
        tests = [f"peek({offset}, {len(head)}) == {quoted(head)}"] * bool(head)
        zeros = [f'span({offset + len(head)}, "\\0") >= {len(content) - len(head)}'] * (head != content)
        return " and ".join(tests + zeros)


Rule = tuple[Match, ...]


def rule(xml: Element) -> Rule:
    if not 0 < len(xml) <= 32:
        return (Match("unknown", 0, f"expected 1 to 32 tests in a rule, found {len(xml)}".encode()),)
    tests = []
    for each in xml:
        try:
            tests.append(_test(each))
        except Untranslatable as problem:
            tests.append(Match("unknown", 0, str(problem).encode()))
    return tuple(tests)


def _test(xml: Element) -> Match:
    text, offset = xml.text or "", xml.get("size" if xml.tag == "MatchSize" else "offset")
    if offset is not None and not (offset.isascii() and offset.isdigit() and len(offset) < 16):
        raise Untranslatable(f"{offset[:20]!r} cannot be an offset or a size")
    test = None
    match xml.tag, offset, parse(text) if xml.tag == "MatchExpression" else None:
        case _ if "path" in xml.attrib:
            pass
        case "MatchSize", str(), _:
            return Match("size", int(offset or 0))
        case "MatchData", _, _:
            test = Match("anywhere" if offset is None else "bytes", int(offset or 0), unescaped(text))
        case "MatchFilename", str(), _:
            test = Match("name", int(offset or 0), unescaped(text))
        case _, _, Expr("==", (Expr(function, arguments), Expr("constant", (bytes(content),)))):
            match function, [each.args[0] if each.op == "constant" else each.op for each in _nodes(arguments)]:
                case "substr()", [int(start), width, "filename()"] if width == len(content):
                    test = Match("name", start, content)
                case "bytes()", ["root", int(start), width] if width == len(content):
                    test = Match("bytes", start, content)
    if test is None or not 0 < len(test.content) <= _SEARCHED:
        raise Untranslatable(f"the {xml.tag[:40]} {text.strip()[:80]!r} is not supported")
    if test.subject != "bytes" and (test.content.endswith((b" ", b"\0")) or not test.content.isascii()):
        raise Untranslatable(f"the {xml.tag} {text[:80]!r} ends in a blank, or is not ASCII")
    return test


def _nodes(arguments: tuple[object, ...]) -> list[Expr]:
    return [each for each in arguments if isinstance(each, Expr)]


def heads(rules: list[tuple[str, Rule]], problems: dict[str, list[str]]) -> dict[str, dict[str, object]]:
    """The `detect` and `priority` of each format, from its id with each of its rules, in the order of CODA's index."""
    earlier: list[tuple[str, Rule]] = []
    alternatives: dict[str, list[list[str]]] = {}
    yields_to: dict[str, set[str]] = {}
    ranks: dict[str, int] = {}
    for owner, tests in _in_order(rules, 0):
        rivals = [
            (other, rival)
            for other, rival in earlier
            if other != owner and not any(a.excludes(b) for a in reversed(rival) for b in reversed(tests))
        ]
        earlier.append((owner, tests))
        if reason := _unknown(tests):
            problems[owner].append(f"detection: {reason}; {_REMEDY}")
            continue
        rank, texts = ranks.setdefault(owner, len(ranks)), [test.text for test in tests]
        for other, rival in rivals:
            if _unknown(rival):
                problems[owner].append(f"detection: some of its files cannot be told from {other}; {_REMEDY}")
            elif ranks[other] < rank:
                yields_to.setdefault(owner, set()).add(other)
                continue
            # No priority can say this, so the rule itself leaves out whatever may be the rival's.
            known = [test.text for test in rival if test not in tests and test.subject != "unknown"]
            texts.append(f"not ({' and '.join(known)})" if known else "False")
        alternatives.setdefault(owner, []).append(texts)
    priorities: dict[str, int] = {}
    for owner in ranks:
        priorities[owner] = min((priorities[other] - 1 for other in yields_to.get(owner, ())), default=PRIORITY)
    return {owner: {"detect": _any_of(alternatives[owner]), "priority": priorities[owner]} for owner in ranks}


def _unknown(tests: Rule) -> str:
    return next((test.content.decode() for test in tests if test.subject == "unknown"), "")


def _in_order(rules: list[tuple[str, Rule]], depth: int) -> Iterator[tuple[str, Rule]]:
    branches: dict[Match, list[tuple[str, Rule]]] = {}
    for owner, tests in rules:
        if len(tests) > depth:
            branches.setdefault(tests[depth], []).append((owner, tests))
    for branch in branches.values():
        yield from _in_order(branch, depth + 1)
    yield from (each for each in rules if len(each[1]) == depth)


def _any_of(alternatives: list[list[str]]) -> str:
    """The tests that all alternatives share are stated once."""
    common = [test for test in alternatives[0] if all(test in other for other in alternatives)]
    rests = [" and ".join(test for test in tests if test not in common) for tests in alternatives]
    return " and ".join(common + [f"({' or '.join(dict.fromkeys(rests))})"] * all(rests))
