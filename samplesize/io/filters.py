"""The filter language of --where. It is parsed here and never run as Python.

condition := either ("or" either)*        either := test ("and" test)*
test      := "not" test | "(" condition ")" | term comparison term
           | column ["not"] "in" "(" literal ("," literal)* ")"
"""

import re
from dataclasses import dataclass

from samplesize.core import limits
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?![\w.])
    | (?P<text>'[^']*'|"[^"]*"|‘[^’]*’|“[^”]*”)
    | (?P<column>`[^`]+`)
    | (?P<word>\w[\w.]*)
    | (?P<symbol><=|>=|==|!=|<>|[<>=()\[\],])
    )""",
    re.VERBOSE,
)
_COMPARISONS = {"=": "==", "<>": "!="} | {sign: sign for sign in ("==", "!=", "<", "<=", ">", ">=")}
_KEYWORDS = ("and", "or", "not", "in")


@dataclass(frozen=True)
class Term:
    """`kind` is number, text, column, or word: a column if there is one so named, else text."""

    kind: str
    text: str


@dataclass(frozen=True)
class Comparison:
    """`sign` is a comparison with one term on the right, or "in" with any number of them."""

    column: str
    sign: str
    terms: tuple[Term, ...]

    @property
    def is_by_size(self) -> bool:
        return self.sign[0] in "<>"


@dataclass(frozen=True)
class Logic:
    operator: str
    parts: tuple["Comparison | Logic", ...]


Condition = Comparison | Logic


def parse_filter(source: str) -> Condition:
    if len(source) > limits.FILTER_LENGTH:
        raise InputError("filter-too-long", limit=limits.FILTER_LENGTH)
    parser = _Parser(source)
    condition = parser.condition(0)
    if parser.next.kind != "end":
        raise parser.fault(Notice("connective"))
    return condition


def comparisons_in(condition: Condition) -> list[Comparison]:
    if isinstance(condition, Logic):
        return [one for part in condition.parts for one in comparisons_in(part)]
    return [condition]


def columns_in(condition: Condition) -> set[str]:
    """Every name that is, or might be, a column."""
    comparisons = comparisons_in(condition)
    terms = {t.text for one in comparisons for t in one.terms if t.kind in ("word", "column")}
    return {one.column for one in comparisons} | terms


class _Parser:
    def __init__(self, source: str) -> None:
        self.source, self.end = source, 0
        self._advance()

    def _advance(self) -> None:
        self.start = self.end
        token = _TOKEN.match(self.source, self.end)
        if token is None or token.lastgroup is None:
            self.next = Term("unknown" if self.source[self.end :].strip() else "end", "")
            return
        kind, text, self.end = token.lastgroup, token[token.lastgroup], token.end()
        if kind == "word" and text.lower() in _KEYWORDS:
            kind, text = "symbol", text.lower()
        self.next = Term(kind, text[1:-1] if kind in ("text", "column") else text)

    def fault(self, expected: Notice | str) -> InputError:
        rest = self.source[self.start :].strip()
        return InputError(
            "bad-filter",
            filter=self.source[:80],
            expected=expected,
            found=repr(rest[:20]) if rest else Notice("the-end"),
        )

    def _accept(self, *symbols: str) -> bool:
        found = self.next.kind == "symbol" and self.next.text in symbols
        if found:
            self._advance()
        return found

    def _expect(self, *symbols: str) -> None:
        if not self._accept(*symbols):
            raise self.fault(repr(symbols[0]))

    def _term(self) -> Term:
        term = self.next
        if term.kind not in ("number", "text", "column", "word"):
            raise self.fault(Notice("column-or-value"))
        self._advance()
        return term

    def condition(self, depth: int, operator: str = "or") -> Condition:
        parts: list[Condition] = []
        while not parts or self._accept(operator):
            parts.append(self.condition(depth, "and") if operator == "or" else self._test(depth))
        return parts[0] if len(parts) == 1 else Logic(operator, tuple(parts))

    def _test(self, depth: int) -> Condition:
        if depth > limits.FILTER_NESTING:
            raise InputError("filter-too-deep", limit=limits.FILTER_NESTING)
        if self._accept("not"):
            return Logic("not", (self._test(depth + 1),))
        if self._accept("("):
            inner = self.condition(depth + 1)
            self._expect(")")
            return inner
        left = self._term()
        if self._accept("not"):
            self._expect("in")
            return Logic("not", (self._membership(left),))
        if self._accept("in"):
            return self._membership(left)
        sign = _COMPARISONS.get(self.next.text, "")
        if not self._accept(*_COMPARISONS):
            raise self.fault(Notice("comparison"))
        right = self._term()
        if left.kind in ("number", "text") and right.kind in ("word", "column"):
            left, right, sign = right, left, sign.translate(str.maketrans("<>", "><"))
        return Comparison(left.text, sign, (right,))

    def _membership(self, column: Term) -> Comparison:
        self._expect("(", "[")
        members = [self._term()]
        while self._accept(",") and self.next.kind != "symbol":
            members.append(self._term())
        self._expect(")", "]")
        return Comparison(column.text, "in", tuple(members))
