"""How much work a file or a definition may ask for."""

from typing import NamedTuple

from codetta.errors import LimitError


class Limits(NamedTuple):
    """Bounds that are checked before the work is done. Pass larger ones to `open` if you need them."""

    result_bytes: int = 2**30
    decompressed_bytes: int = 2**30
    definition_bytes: int = 2**24
    definition_fields: int = 100_000
    nesting: int = 40
    yaml_aliases: int = 100_000
    expression_length: int = 10_000
    request_attempts: int = 4
    request_seconds: int = 30

    def enforce(self, name: str, needed: float, what: str) -> None:
        """Refuse `what` if it needs more than the limit called `name`."""
        allowed = getattr(self, name)
        if needed > allowed:
            raise LimitError(
                f"{what}: needs {needed:,.0f}, but the limit {name} is {allowed:,}. If that is intended, "
                f"raise it with limits=codetta.Limits({name}=...) or --limit {name}=..."
            )
