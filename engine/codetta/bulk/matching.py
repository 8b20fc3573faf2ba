"""`find`: the products of which a condition holds."""

from collections.abc import Callable
from typing import NamedTuple

from codetta.bulk.inputs import plain
from codetta.bulk.run import Run
from codetta.errors import Mistake
from codetta.language.binder import Binder
from codetta.language.steps import presented
from codetta.language.terms import Term
from codetta.product import OpenFile
from codetta.reader.query import Reader


class _Condition(NamedTuple):
    where: str

    def plan(self, reader: Reader) -> Term:
        with reader.working(self.where):
            term = presented(Binder(reader.definition.root).text(self.where))
            if term.kind.record or term.kind.dtype.kind != "b":
                raise Mistake(f"this is {term.kind.phrase}, not true or false; compare it, or ask exists(...)")
            term.kind.expect("b", 0)
        return term

    def read(self, product: OpenFile, plan: Term) -> bool:
        return product.holds(plan, self.where)


def find(run: Run, where: str | None, on_match: Callable[[str], None]) -> None:
    order, held = run.listed(keeps_order=True), list[str]()

    def take(path: str, holds: bool) -> None:
        if holds:
            run.report.rows += 1
            run.progress.clear()
            (held.append if order.is_reordered else on_match)(plain(path))

    run.each(_Condition("True" if where is None else where), run.paths(order), take)
    for path in order.in_order(held):
        on_match(plain(path))
