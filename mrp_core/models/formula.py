"""Formulas in lme4's syntax, with named structured terms. They are parsed, never evaluated."""

import re
from dataclasses import dataclass, replace
from typing import NoReturn

from mrp_core.errors import InputError
from mrp_core.labels import listing, suggestion

ORDERED = ("ar1", "rw1", "rw2")
SPATIAL = ("icar", "bym2")
_FUNCTIONS = (*ORDERED, *SPATIAL, "structured", "C")
_NAME = r"[^\s~+\-*/:|(),=`^'\"\[\]{};]+"
_TOKEN = re.compile(rf"\s*(`[^`]+`|\|\||{_NAME}|\S)")
_MOST_TERMS = 200
_MOST_CHARACTERS = 10_000


def quoted(name: str) -> str:
    """A column's name as a formula must write it."""
    return name if re.fullmatch(_NAME, name) and name not in ("0", "1") else f"`{name}`"


@dataclass(frozen=True)
class Variable:
    name: str
    as_factor: bool = False

    def __str__(self) -> str:
        return f"C({quoted(self.name)})" if self.as_factor else quoted(self.name)


Product = tuple[Variable, ...]


@dataclass(frozen=True)
class Term:
    """A product of variables, whose coefficient is fixed or varies by `groups`.

    `kind` is `fixed`, `iid`, `structured`, or one of ORDERED and SPATIAL. An ordered term runs along its first
    group, once for each level of its second.
    """

    kind: str
    variables: Product = ()
    groups: tuple[str, ...] = ()

    def __str__(self) -> str:
        product = ":".join(map(str, self.variables))
        groups = [quoted(group) for group in self.groups]
        if self.kind == "fixed":
            return product or "1"
        if self.kind == "iid":
            return f"({f'0 + {product}' if product else '1'} | {':'.join(groups)})"
        return f"{self.kind}({(', by=' if self.kind in ORDERED else ':').join(groups)})"

    @property
    def names(self) -> tuple[str, ...]:
        return (*(variable.name for variable in self.variables), *self.groups)

    def same_as(self, other: "Term") -> bool:
        groups = self.groups == other.groups if self.kind in ORDERED else set(self.groups) == set(other.groups)
        return self.kind == other.kind and set(self.variables) == set(other.variables) and groups


INTERCEPT = Term("fixed")


@dataclass(frozen=True)
class Formula:
    outcome: str
    terms: tuple[Term, ...]
    intercept: bool = True
    is_recommended: bool = False
    """Written `outcome ~ .`: the terms are yet to be chosen from the data."""

    def __str__(self) -> str:
        right = " + ".join([*([] if self.intercept else ["0"]), *map(str, self.terms)]) or (
            "." if self.is_recommended else "1"
        )
        return f"{quoted(self.outcome)} ~ {right}" if self.outcome else f"~ {right}"

    @property
    def names(self) -> tuple[str, ...]:
        """Every column on the right side."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term.names))

    @property
    def grouping(self) -> tuple[str, ...]:
        """The columns that must be read as factors."""
        marked = (v.name for term in self.terms for v in term.variables if v.as_factor)
        return tuple(dict.fromkeys((*(group for term in self.terms for group in term.groups), *marked)))

    def has(self, term: Term) -> bool:
        return any(term.same_as(other) for other in self.terms)

    def plus(self, term: Term) -> "Formula":
        return self if self.has(term) else replace(self, terms=(*self.terms, term))

    def minus(self, term: Term) -> "Formula":
        return replace(self, terms=tuple(other for other in self.terms if not term.same_as(other)))


def parse_formula(text: str, *, one_sided: bool = False) -> Formula:
    if len(text) > _MOST_CHARACTERS or text.count("(") > _MOST_TERMS:
        raise InputError(f"The formula is too long: the limit is {_MOST_TERMS} terms.")
    left, tilde, right = text.partition("~") if "~" in text or not one_sided else ("", "~", text)
    outcome = left.strip()
    if not tilde or bool(outcome) == one_sided:
        example = "~ testing" if one_sided else "positive ~ sex + (1 | age)"
        need = "nothing before '~'" if one_sided else "an outcome, then '~', then the terms"
        raise InputError(f"The formula '{text}' needs {need}, as in: {example}")
    if not outcome.startswith("`") and re.search(r"[(|+]", outcome):
        raise InputError(
            f"The left side of the formula must be one column's name, not '{outcome}'. For aggregated cells name the "
            "column of positives; the totals are found by their role. Put an unusual name between backticks."
        )
    if right.strip() == "." and not one_sided:
        return Formula(outcome.strip("`"), (), is_recommended=True)
    terms, intercept = _Parser(right, text).whole()
    formula = Formula(outcome.strip("`"), (), intercept)
    for term in terms:
        formula = formula.plus(term)
    if formula.outcome in formula.names:
        raise InputError(f"The outcome '{formula.outcome}' cannot also be a term of the formula.")
    return formula


class _Parser:
    def __init__(self, right: str, text: str) -> None:
        self.tokens = _TOKEN.findall(right)[::-1]
        self.text = text.strip()

    def whole(self) -> tuple[list[Term], bool]:
        result = self.sum()
        if self.peek() in ("|", "||"):
            self.fail("a varying term needs brackets, as in (1 | age)")
        if self.tokens:
            self.fail(f"expected '+' before '{self.peek()}' (put a name that has spaces between backticks)")
        return result

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"The formula '{self.text}' cannot be read: {problem}.")

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self, *symbols: str) -> str:
        return self.tokens.pop() if self.peek() in symbols else ""

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            self.fail(f"expected '{symbol}' {self.place()}")

    def place(self) -> str:
        return f"where it has '{self.peek()}'" if self.tokens else "at the end"

    def name(self) -> str:
        if not re.fullmatch(rf"`[^`]+`|{_NAME}", self.peek()):
            self.fail(f"expected a column's name {self.place()}")
        return self.tokens.pop().strip("`")

    def sum(self) -> tuple[list[Term], bool]:
        terms: list[Term] = []
        intercept = True
        sign = self.take("-") or "+"
        while sign:
            if constant := self.take("0", "1"):
                intercept = (constant == "1") == (sign == "+")
            elif sign == "-":
                gone = self.crossing()
                terms = [term for term in terms if not any(term.same_as(other) for other in gone)]
            else:
                terms += self.crossing()
            self.check_size(terms)
            sign = self.take("+", "-")
        return terms, intercept

    def crossing(self) -> list[Term]:
        terms = self.interaction()
        while self.take("*"):
            more = self.interaction()
            terms = [*terms, *more, *self.products(terms, more)]
            self.check_size(terms)
        return terms

    def check_size(self, terms: list[Term]) -> None:
        if len(terms) > _MOST_TERMS:
            raise InputError(f"The formula is too long: it has more than {_MOST_TERMS} terms, which is the limit.")

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.take(":"):
            terms = self.products(terms, self.atom())
        return terms

    def products(self, left: list[Term], right: list[Term]) -> list[Term]:
        if any(term.kind != "fixed" for term in (*left, *right)):
            self.fail("only fixed terms can be multiplied; write a varying interaction as (1 | age:time)")
        if len(left) * len(right) > _MOST_TERMS:
            self.fail(f"it expands to more than {_MOST_TERMS} terms")
        return [Term("fixed", tuple(dict.fromkeys(a.variables + b.variables))) for a in left for b in right]

    def atom(self) -> list[Term]:
        if self.take("("):
            terms, intercept = self.sum()
            if self.take("|", "||"):
                terms = self.varying([INTERCEPT, *terms] if intercept else terms)
            self.expect(")")
            return terms
        name = self.name()
        if not self.take("("):
            return [Term("fixed", (Variable(name),))]
        term = self.call(name)
        self.expect(")")
        return [term]

    def varying(self, terms: list[Term]) -> list[Term]:
        if not terms or any(term.kind != "fixed" for term in terms):
            self.fail("the left of '|' must be 1 or predictors, as in (1 | age) or (0 + college | race)")
        nested = [self.groups()]
        while self.take("/"):
            nested.append(nested[-1] + self.groups())
        self.check_size(terms * len(nested))
        return [Term("iid", term.variables, groups) for groups in nested for term in terms]

    def groups(self) -> tuple[str, ...]:
        names = [self.name()]
        while self.take(":"):
            names.append(self.name())
        return tuple(dict.fromkeys(names))

    def call(self, function: str) -> Term:
        if function in ("C", "factor"):
            return Term("fixed", (Variable(self.name(), as_factor=True),))
        if function not in _FUNCTIONS:
            hint = suggestion(function, _FUNCTIONS).rstrip("?")
            self.fail(
                f"there is no function '{function}'. The functions are {listing(_FUNCTIONS)}{hint and '.' + hint}"
            )
        groups = self.groups()
        if function == "structured" and len(groups) < 2:
            self.fail("structured() takes an interaction, as in structured(age:race)")
        if function != "structured" and len(groups) > 1:
            self.fail(f"{function}() takes one column")
        if function in ORDERED and self.take(","):
            self.expect("by")
            self.expect("=")
            groups += (self.name(),)
            if groups[0] == groups[1]:
                self.fail(f"{function}() cannot run along '{groups[0]}' and by it too")
        return Term(function, (), groups)
