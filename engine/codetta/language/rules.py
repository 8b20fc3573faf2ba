"""Binds the rules and other expressions of a definition, so that their mistakes have a file and a line."""

from typing import NamedTuple

from codetta.documents.spec import Spec
from codetta.errors import LimitError, Mistake
from codetta.language.binder import Binder
from codetta.language.steps import condition
from codetta.language.terms import Term


class Rule(NamedTuple):
    """An entry of `checks` or `requires`."""

    name: str
    text: str
    term: Term
    severity: str
    message: str


class written_at:  # noqa: N801 - it reads as a function, and is entered too often to be a generator
    """Gives the mistakes found inside their place in the YAML."""

    def __init__(self, spec: Spec, key: str, label: str) -> None:
        self.spec, self.key, self.label = spec, key, label

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, fault: BaseException | None, __: object) -> None:
        if fault is None:
            return
        if isinstance(fault, Mistake):
            raise self.spec.error(self.key, f"{self.label}: {fault}") from None
        if isinstance(fault, RecursionError):
            place = "{}:{}".format(*self.spec.where(self.key))
            raise LimitError(f"{place}: {self.label} depends on too long a chain of fields") from None


def single(term: Term, classes: str) -> Term:
    term.kind.expect(classes, 0)
    return term


def bind_key(spec: Spec, key: str, binder: Binder, label: str, classes: str = "") -> Term:
    """The expression under `key`. With `classes` it must be a single value of one of them."""
    with written_at(spec, key, label):
        term = binder.text(spec[key])
        return single(condition(term) if classes == "b" else term, classes) if classes else term


def bind_rules(written: Spec, binder: Binder, label: str) -> list[Rule]:
    rules = []
    for name in written:
        spec = written.entry(name, "rule")
        with written_at(spec, "rule", f"{label}: {name}"):
            term = condition(Binder(binder.record, binder.field).text(spec["rule"]))
        text, message = (" ".join(str(spec.get(key, "")).split()) for key in ("rule", "message"))
        rules.append(Rule(name, text, term, spec.get("severity", "error"), message))
    return rules


def bind_kernel(written: Spec, binder: Binder, label: str) -> tuple[Term, Term | None]:
    """The `matrix` of a field's `kernel`, and its `altitude` if it has a grid of its own."""

    def bound(key: str, rank: int) -> Term:
        term = bind_key(written, key, binder, label)
        with written_at(written, key, f"{label}: the kernel's `{key}`"):
            term.kind.expect("iuf", rank)
        return term

    return bound("matrix", 2), bound("altitude", 1) if "altitude" in written else None
