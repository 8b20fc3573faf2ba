"""The values of a `switch`, and for one among records the condition under which each case is there."""

from __future__ import annotations

import re
from typing import Any

from codetta.columns.column import Column, Fault
from codetta.columns.strings import PADDING
from codetta.documents.spec import Spec
from codetta.errors import Mistake, suggestion
from codetta.language.functions.table import Function
from codetta.language.kinds import BOOL, TEXT, Kind
from codetta.language.operators import compare, literal, logic
from codetta.language.steps import call
from codetta.language.terms import Call, Constant, Shared, Term

_TRUTHS = {"true": True, "false": False}


def case_value(written: str, kind: Kind) -> Any:
    """None for `else`."""
    if written == "else":
        return None
    if kind.dtype == TEXT:
        return written.rstrip(PADDING)
    names: dict[str, Any] = {name: code for code, name in kind.field.enum.items()} if kind.field else {}
    names = _TRUTHS if kind.dtype.kind == "b" else names
    if re.fullmatch(r"-?\d{1,20}|0x[\da-fA-F]{1,16}", written) and kind.dtype.kind != "b":
        return int(written, 16 if "x" in written else 10)
    if (name := written.lower() if names is _TRUTHS else written) not in names:
        raise Mistake(f"`switch` gives {kind.phrase}, so {written!r} cannot be a case.{suggestion(name, names)}")
    return names[name]


def conditions(switch: Term, spec: Spec) -> dict[str, Term]:
    """For each case, whether it is chosen. A value that no case has is an error for all."""
    switch, values = Shared(switch), {written: case_value(written, switch.kind) for written in spec["cases"]}
    if len(set(values.values())) < len(values):
        raise Mistake("a case is stated twice; keep one")
    found = {
        written: Shared(call("default", compare("==", switch, literal(value)), Constant(False)))
        for written, value in values.items()
        if value is not None
    }
    other = Shared(call("not", logic(True, [*found.values()])) if found else Constant(True))
    if "else" in values:
        return {**found, "else": other}

    def refuse(chosen: Column) -> Column:
        text, known = " ".join(str(spec["switch"]).split()), ", ".join(map(repr, values.values()))
        value = "has no value" if (mask := chosen.mask()) is not None and mask[0] else f"is {chosen.data.item(0)!r:.80}"
        raise Fault(f"its type depends on `{text}`, which {value}; the definition knows {known}")

    unknown = Call(Kind(BOOL), Function("no_case(x)", lambda _: Kind(BOOL), refuse), [switch], {})
    refusal = Shared(logic(False, [other, unknown]))
    return {written: logic(True, [refusal, chosen]) for written, chosen in found.items()}
