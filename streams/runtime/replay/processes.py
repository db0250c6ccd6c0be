"""Child processes that end with their parent, and whose death is the parent's error."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, Self


class Processes:
    """Calls `work` in a process for each tuple of arguments, with a pipe to the parent first.

    They run until the block ends. They must hold nothing that needs tidying up, as they are killed.
    """

    def __init__(self, work: Callable[..., None], arguments: Iterable[tuple[Any, ...]]) -> None:
        self._work = work
        self._arguments = arguments
        self._children: dict[Connection, multiprocessing.Process] = {}

    def __enter__(self) -> Self:
        try:
            for arguments in self._arguments:
                self._start(arguments)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children.values():
            child.kill()
        for pipe, child in self._children.items():
            child.join()
            pipe.close()

    def send(self, messages: Iterable[bytes]) -> None:
        """Give each process its message. Raises `ChildProcessError` if one has died."""
        for pipe, message in zip(self._children, messages, strict=True):
            with self._alive(pipe):
                pipe.send_bytes(message)

    def receive(self) -> list[bytes]:
        """A message from each process. Raises `ChildProcessError` as soon as one has died."""
        received: dict[Connection, bytes] = {}
        while len(received) < len(self._children):
            ready = wait(list(self._children))
            for pipe in (each for each in self._children if each in ready):
                with self._alive(pipe):
                    received[pipe] = pipe.recv_bytes()
        return [received[pipe] for pipe in self._children]

    def _start(self, arguments: tuple[Any, ...]) -> None:
        ours, theirs = multiprocessing.Pipe()
        call = self._work, (theirs, *arguments), gc.get_threshold()
        child = multiprocessing.Process(target=_serve, args=call, daemon=True)
        with theirs, _ignoring_interrupts():
            child.start()
            self._children[ours] = child

    @contextmanager
    def _alive(self, pipe: Connection) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            child = self._children[pipe]
            child.join()
            raise ChildProcessError(_obituary(child.exitcode or 0)) from None


def _obituary(code: int) -> str:
    if code >= 0:
        return "a process that judges sites has failed; this is a defect in pvwatch"
    return (
        f"a process that judges sites was ended by signal {-code}. "
        "If memory ran out, try again with fewer --jobs"
    )


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. A child inherits this, and leaves it to us."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _serve(work: Callable[..., None], arguments: tuple[Any, ...], limits: tuple[int, ...]) -> None:
    gc.set_threshold(*limits)
    watchdog = threading.Thread(target=_end_with_parent, daemon=True)
    watchdog.start()
    try:
        work(*arguments)
    except (EOFError, ConnectionError):  # Another process has died, and the parent will say which.
        watchdog.join()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
