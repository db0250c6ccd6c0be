"""Starts `pvwatch` as a fork of a process that has already imported the large libraries.

That saves some seconds at each start. The fork imports all of pvwatch afresh, takes signals and
ends as any Python does. The tests of the tutorial, the demo and the wheel start it as users do.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path

PVWATCH = [sys.executable, "-m", "streams.cli"]
_LIBRARIES = """
    aiohttp.web faust.app faust.transport.drivers.aiokafka jinja2 limits markdown_it psycopg pvlib
    river.linear_model sqlalchemy.dialects.postgresql sqlalchemy.dialects.sqlite yaml
"""


class Template:
    """The process that is forked. It starts when it is first needed."""

    def __init__(self, folder):
        self._folder, self._process, self._lock = folder, None, threading.Lock()

    def fork(self, arguments, log, env=os.environ, cwd="."):
        """`pvwatch` with these arguments, in a session of its own and printing to `log`."""
        (ending := self._folder / uuid.uuid4().hex).touch()
        request = [arguments, dict(env), *map(os.path.abspath, (cwd, log, ending))]
        with self._lock:
            self._process = self._process or subprocess.Popen(
                [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            )
            print(json.dumps(request), file=self._process.stdin, flush=True)
            return Fork(int(self._process.stdout.readline()), ending)

    def close(self):
        if self._process:
            with self._process:
                self._process.kill()


class Fork:
    """What the tests need of a `subprocess.Popen`."""

    def __init__(self, pid, ending):
        self.pid, self.returncode, self._ending = pid, None, ending

    def poll(self):
        if self.returncode is None and (code := self._ending.read_text()):
            self.returncode = int(code)
        return self.returncode

    def wait(self, timeout=600):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(PVWATCH, timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _serve():
    for name in _LIBRARIES.split():
        importlib.import_module(name)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that none has to be waited for
    for line in sys.stdin:
        if not os.fork():
            return _watch(*json.loads(line))


def _watch(arguments, environment, folder, log, ending):
    """Only a parent is told an exit code, so each pvwatch has one that writes it down."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (pid := os.fork()):
        return _become_pvwatch(arguments, environment, folder, log)
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # After Ctrl+C the tests still wait for it.
        Path(ending).write_text(str(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])))
    finally:
        os._exit(0)


def _become_pvwatch(arguments, environment, folder, log):
    os.setsid()
    print(os.getpid(), flush=True)
    with open(os.devnull) as nothing, open(log, "ab") as output:
        for number, file in enumerate((nothing, output, output)):
            os.dup2(file.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    runpy.run_module("streams.cli", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _serve()
