"""How far a long command has come: a bar on a terminal, and now and then a line in a log."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Final, Self

from rich import progress
from rich.console import Console

from detectors.fleet import Fleet
from streams.reading import Reading
from streams.sources.file_stream import read_files

_REDRAW_S: Final = 0.2
_LOG_EVERY_S: Final = 30.0


class Progress:
    """Shows one stage at a time. It has no thread to draw it, so the command may safely fork."""

    def __init__(self) -> None:
        self._console = Console(
            stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True
        )
        self._on_terminal = self._console.is_terminal
        self._bar = progress.Progress(
            console=self._console, transient=True, auto_refresh=False, disable=not self._on_terminal
        )
        self._task = self._bar.add_task("Checking the files", total=None)
        self._shown_at = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._on_terminal:
            self._bar.stop()

    def stage(self, label: str) -> Callable[[float], None]:
        """A function that takes the share of the stage that is done."""
        return partial(self._show, label)

    def reading(self, fleet: Fleet, paths: Sequence[Path], label: str) -> Iterator[Reading]:
        """The files' readings. Their warnings are printed above the bar."""
        return read_files(
            fleet,
            paths,
            progress=self.stage(label),
            warn=lambda text: self._console.print(f"Warning: {text}"),
        )

    def _show(self, label: str, share: float) -> None:
        now = time.monotonic()
        if now - self._shown_at < (_REDRAW_S if self._on_terminal else _LOG_EVERY_S):
            return
        self._shown_at = now
        if not self._on_terminal:
            self._console.print(f"{label}: {share:.0%}")
        elif label != self._bar.tasks[0].description:
            self._bar.reset(self._task, description=label, total=1, completed=0)
        else:
            self._bar.update(self._task, completed=share, refresh=True)
