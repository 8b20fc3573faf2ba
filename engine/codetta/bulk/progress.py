"""Progress on standard error: a bar on a terminal if tqdm is there, and else a line now and then."""

import contextlib
import sys
import time
from datetime import timedelta
from typing import Any

from codetta.errors import printable

_PAUSE = 5.0  # seconds between lines


class Progress:
    def __init__(self, doing: str, total: int | None, shown: bool) -> None:
        self.doing, self.shown = doing, shown
        self.done = 0
        self.total: int | None = None
        self.began = self.told = time.monotonic()
        self.bar: Any = None
        if shown and sys.stderr is not None and sys.stderr.isatty():
            with contextlib.suppress(ImportError):
                from tqdm import tqdm

                self.bar = tqdm(desc=doing, unit=" files", leave=False)
        self.expect(total)

    def expect(self, total: int | None) -> None:
        if total == self.total:
            return
        self.total = total
        if self.bar is not None:
            self.bar.total = total
            self.bar.refresh()
        elif total and total > 1 and not self.done:
            self.tell(f"{self.doing}: 0 of {total:,} files")

    def advance(self) -> None:
        self.done += 1
        if self.bar is not None:
            self.bar.update()
        elif self.done == 1:  # the time until now went into starting, and says nothing of the rate
            self.began = self.told = time.monotonic()
        elif (now := time.monotonic()) - self.told > _PAUSE:
            self.told, rate = now, (self.done - 1) / (now - self.began)
            if self.total is None:
                self.tell(f"{self.doing}: {self.done:,} files")
            else:
                left = f"{rate:,.1f} a second, {timedelta(seconds=round((self.total - self.done) / rate))} left"
                self.tell(f"{self.doing}: {self.done:,} of {self.total:,} files, {left}")

    def tell(self, text: str) -> None:
        if self.shown:
            self.clear()
            print(printable(text), file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Make room for other output. The bar comes back as it advances."""
        if self.bar is not None:
            self.bar.clear()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        self.bar, self.shown = None, False
