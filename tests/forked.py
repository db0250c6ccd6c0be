"""Starts `pvwatch` from a process that has already imported the large libraries.

That saves two seconds or more at each start. It is still a process of its own, which imports all
of pvwatch afresh and takes signals. The tutorial's, the demo's and the installation's tests start
pvwatch as a user does.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys

COMMAND = [sys.executable, "-m", "streams.cli"]
_LIBRARIES = ["aiohttp.web", "faust", "jinja2", "pvlib", "river.linear_model", "sqlalchemy"]


class Forked:
    """What `Server` needs of a `subprocess.Popen`."""

    def __init__(self, arguments, log, env=None, cwd=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["__main__", *_LIBRARIES])
        call = arguments, str(log), dict(env or os.environ), str(cwd or os.getcwd())
        self._process = context.Process(target=_main, args=call, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(COMMAND, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)


def _main(arguments, log, environment, folder):
    os.setsid()
    with open(log, "ab") as file:
        for stream in sys.stdout, sys.stderr:
            os.dup2(file.fileno(), stream.fileno())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    runpy.run_module("streams.cli", run_name="__main__", alter_sys=True)
