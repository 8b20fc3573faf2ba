"""What `Product.check` returns."""

from typing import NamedTuple


class Finding(NamedTuple):
    """One cause of trouble, at the first place where it shows. The message counts the other places."""

    severity: str  # "error" or "warning"
    path: str
    offset: int | None  # in bytes from the start of the file
    message: str

    def __str__(self) -> str:
        place = self.path if self.offset is None else f"{self.path} at byte {self.offset}"
        return f"{self.severity}: {place}: {self.message}"
