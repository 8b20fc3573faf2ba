"""Names that clash, and names that lead nowhere."""

from codetta.catalogue.linter.report import LintReport
from codetta.errors import suggestion
from codetta.language.binder import Binder
from codetta.language.keys import FIELD
from codetta.language.rules import bind_kernel, written_at
from codetta.language.steps import member, presented
from codetta.language.terms import Itself
from codetta.language.tree import Field, Record


def check_clashes(record: Record, report: LintReport) -> None:
    taken: dict[str, tuple[Field, str]] = {}
    fields = record.fields
    entries = [(field, field.name, "") for field in fields]
    entries += [(field, alias, "aliases") for field in fields for alias in field.aliases]
    for field, name, key in entries:
        if "$" in name:
            report.add(field.error("", f"{field.label}: there is no parameter to fill in here; take the $ out"))
        elif name != name.strip():  # the schema's patterns let a last line end pass
            report.add(field.error(key, f"{name!r} is no name; take the line end out"))
        other, spelt = taken.setdefault(name.lower(), (field, name))
        if other is not field:
            what = f"the field {other.name!r}" if spelt == other.name else f"the alias {spelt!r} of {other.name!r}"
            hint = "" if spelt == name else "case is ignored, so "
            reason = f"the {'alias' if key else 'name'} {name!r} clashes with {what}; {hint}rename one of them"
            report.add(field.error(key, f"{field.label}: {reason}"))


def check_companions(field: Field, report: LintReport) -> None:
    """Keys such as `uncertainty` name another field of the same record, and `kernel` a matrix."""
    if "kernel" in field.spec:
        bind_kernel(field.spec["kernel"], Binder(field.owner), field.label)
        if "apriori" not in field.spec:
            report.add(field.spec.error("kernel", f"{field.label}: `kernel` needs `apriori`; name that field too"))
    if "key" in field.spec and field.record:
        with written_at(field.spec, "key", f"{field.label}: `key`"):
            presented(member(Itself(field.record), field.spec["key"])).kind.expect("U", 0)
    for key, name in field.spec.items():
        if key not in FIELD or FIELD[key].holds != "sibling":
            continue
        if (other := field.owner.find(name)) is None:
            near = suggestion(name, field.owner.visible_names) or " Name a field of the same record."
            report.add(
                field.spec.error(key, f"{field.label}: `{key}`: {field.owner.label} has no field {name!r}.{near}")
            )
        elif other is field:
            report.add(field.spec.error(key, f"{field.label}: `{key}` names the field itself; name the one beside it"))
