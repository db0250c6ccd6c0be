"""Long work in a process of its own, where it cannot hold up the event loop."""

import asyncio
import contextlib
import os
import pickle
import sys
from collections.abc import Callable
from typing import TypeVar

from streams.errors import InputError

T = TypeVar("T")


async def apart(work: Callable[[], T]) -> T:
    """The result of `work`, which must be picklable. Cancelling this kills the process.

    Raises `InputError` with the message of any `InputError` or `OSError` there.
    """
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # so that Ctrl+C reaches only us
    )
    try:
        answer, _ = await child.communicate(pickle.dumps(work))
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
        await child.wait()
    if child.returncode:
        raise InputError("pvwatch has failed at this, or has run out of memory; see its log")
    result: T | InputError = pickle.loads(answer)
    if isinstance(result, InputError):
        raise result
    return result


def _serve() -> None:
    with contextlib.redirect_stdout(sys.stderr):
        try:
            result = pickle.load(sys.stdin.buffer)()
        except (InputError, OSError) as error:
            result = InputError(str(error))  # A subclass may take other arguments than its message.
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
