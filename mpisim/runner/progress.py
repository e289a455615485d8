"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from typing import Any

from mpisim.wording import show_seconds

_FIRST_LINE_SECONDS, _MOST_SECONDS_BETWEEN_LINES = 2.0, 60.0
_BAR_DELAY_SECONDS = 0.3


class Progress:
    def __init__(self, total: int = 1, unit: str = "") -> None:
        self.total, self.unit = total, unit
        self.started = time.monotonic()
        self._next_line, self._bar = _FIRST_LINE_SECONDS, None
        # When work was first seen, and how much. Rates count from there, to leave compiling out.
        self._first_seen: tuple[float, int] | None = None

    def show(self, done: int) -> None:
        elapsed = time.monotonic() - self.started
        if done and self._first_seen is None:
            self._first_seen = elapsed, done
        self.say(self._text(done, elapsed), done / self.total)

    def say(self, text: str, share: float | None = None) -> None:
        """Show `text`, with the share of the work that is done where that is known."""
        elapsed = time.monotonic() - self.started
        if sys.stderr.isatty():
            if elapsed > _BAR_DELAY_SECONDS:
                bar = self._bar = self._bar or self._new_bar()
                bar.update(bar.task_ids[0], completed=share or 0, description=text, refresh=True)
        elif elapsed >= self._next_line:
            print(text if share is None else f"{share:4.0%}  {text}", file=sys.stderr, flush=True)
            self._next_line = elapsed + min(elapsed, _MOST_SECONDS_BETWEEN_LINES)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _text(self, done: int, elapsed: float) -> str:
        counts = f"{done:,} of {self.total:,} {self.unit}"
        if self._first_seen is None:
            return f"{counts}, starting (a first run compiles its kernels)"
        since, before = self._first_seen
        if done == before:
            return counts
        rate = (done - before) / (elapsed - since)
        shown = f"{rate:,.0f}" if rate >= 100 else f"{rate:.2g}"
        return f"{counts}, {shown} {self.unit}/s, {show_seconds((self.total - done) / rate)} left"

    def _new_bar(self) -> Any:
        from rich import progress
        from rich.console import Console

        columns = (progress.BarColumn(20), progress.TaskProgressColumn(), "{task.description}")
        bar = progress.Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True)
        bar.add_task("", total=1)
        bar.start()
        return bar
