"""The tutorial's commands, taken from its page, lead to an alert."""

import asyncio
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import apprise
import pytest

from detectors.kinds import name_of
from tests.onboarding.rig import Office, browser
from tests.servers import ROOT, free_port, wait_for

PAGE = (ROOT / "docs/tutorial.md").read_text("utf-8")
PHONE = "ntfy://YOUR-TOPIC"
LOGIN = {"username": "kim", "password": "long enough"}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


async def add_the_plant(url, code, export):
    """Steps 3 and 4. Returns what the page has said of the export."""
    async with browser(url) as session:
        kim = Office(session, None, None)
        await kim.post("/welcome", code=code, again=LOGIN["password"], **LOGIN)
        files = {export.name: export.read_bytes()}
        review = await kim.upload("/add", files, name="My roof", position="48.1, 11.6")
        assert "The history is loaded" in (await kim.post(review.path, do="confirm")).text
        return review.text


async def incidents(url):
    async with browser(url) as session:
        await session.post("/login", data=LOGIN)
        return await (await session.get("/api/v1/incidents")).json()


def test_the_phones_address_is_a_topic_of_the_public_service():
    service = apprise.Apprise.instantiate(PHONE)
    assert (service.mode, service.topics) == ("cloud", ["YOUR-TOPIC"])


@pytest.mark.slow
def test_the_tutorial_leads_to_an_alert(tmp_path, webhook):
    install, *steps = blocks("sh")
    assert 'pip install ".[notify]"' in install  # tests/deploy/test_install.py does install it
    stand_in = f"ntfy://{webhook.address}/roof?mode=private"
    commands = "".join(steps).replace(PHONE, stand_in)
    assert re.findall(r"\w+://[^\s\"]+", commands) == [stand_in]
    address = f"127.0.0.1:{free_port()}"
    commands = re.sub(r"(?m)^pvwatch (run |start).*", rf"\g<0> --listen {address}", commands)
    # Like a terminal's shell, this one goes on to the next command after Ctrl+C.
    script = f"set -e; trap 'set +e' INT\n{commands}"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PVWATCH_")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment["no_proxy"] = "127.0.0.1"
    screen = tmp_path / "screen.txt"

    def until(check, what):
        wait_for(lambda: shell.poll() is not None or check(), what, timeout=600, every=0.2)
        assert shell.poll() is None, screen.read_text()

    with screen.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-c", script],
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        until(lambda: "/welcome?code=" in screen.read_text(), "the link")
        code = re.search(r"code=(\S+)", screen.read_text())[1]
        export = tmp_path / "my-plant/export/telemetry.csv"
        understood = asyncio.run(add_the_plant(f"http://{address}", code, export))
        os.killpg(shell.pid, signal.SIGINT)
        until(lambda: len(webhook.bodies) == 2, "the greeting and the alert")
        os.killpg(shell.pid, signal.SIGINT)
        until(lambda: screen.read_text().count("ready; sites watched") == 3, "the second start")
        found = asyncio.run(incidents(f"http://{address}"))
    finally:
        if shell.poll() is None:
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()

    summary, title = blocks("text")
    greeting, alert = webhook.bodies
    assert greeting["message"] == "Hello from pvwatch"
    assert alert["topic"] == "roof"
    assert alert["title"].startswith(title.strip())
    assert [line for line in summary.splitlines() if line not in understood] == []
    promised = re.findall(r"^\| `(\S+)` \| ([\w ]+) \|", PAGE, re.MULTILINE)
    alerts = [(each["unit"], name_of(each["kind"])) for each in found if each["alerted_at"]]
    assert sorted(alerts) == sorted(promised)
