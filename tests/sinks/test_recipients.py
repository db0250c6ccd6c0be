"""URLs with several recipients or short messages: Apprise's own plugins, against a stand-in."""

import asyncio
import json
import re
from datetime import time, timedelta
from html import unescape

import pytest
import requests

from detectors.results import Output
from streams.sinks.digest import digest
from streams.sinks.digest_schedule import DigestSchedule
from streams.sinks.notify import MAX_PARTS, Notifier
from streams.sinks.troubles import Troubles
from streams.store import Update
from tests.sinks.scene import PAGE, Worker, ended, outage
from tests.sinks.test_answers import after
from tests.web.results import MIDNIGHT, ROOF, TOKYO, at, incident

TELEGRAM = f"tgram://123456789:{'a' * 35}/11/22/33"
DISCORD = f"discord://{'1' * 18}/{'a' * 64}"
SMS = f"twilio://AC{'a' * 32}:{'b' * 32}@15555550100/15555550101"
SERVICES = [(TELEGRAM, 4096), (DISCORD, 2000), (SMS, 160)]


class Services:
    """Takes the place of `requests`' transport, so that nothing leaves this process."""

    def __init__(self):
        self.got = {}  # each recipient's texts
        self.refuses = lambda recipient, text: False

    def request(self, method, url, data=None, **_):
        fields = data if isinstance(data, dict) else json.loads(data)
        text = fields.get("text") or fields.get("content") or fields["Body"]
        if "parse_mode" in fields:  # Telegram counts what is shown
            text = unescape(re.sub(r"</?b>", "", text))
        recipient, response = str(fields.get("chat_id", "")), requests.Response()
        response.status_code, response._content = 400, b"{}"
        if not self.refuses(recipient, text):
            self.got.setdefault(recipient, []).append(text)
            response.status_code = 200
        return response

    def states(self):
        return {who: " ".join(t.split()[0] for t in texts) for who, texts in self.got.items()}


@pytest.fixture
def services(monkeypatch):
    services = Services()
    monkeypatch.setattr(requests.Session, "request", services.request)
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    return services


@pytest.mark.parametrize("option", ["", "?retry=1&wait=0", "?overflow=split"])
async def test_each_recipient_is_told_once_whoever_fails_and_whatever_restarts(
    store, services, option
):
    async def rounds(*incidents):
        for _ in range(3):
            worker = Worker(store, notify=[TELEGRAM + option])
            await worker.find(*incidents)
            await worker.wait(seconds=30)
        return worker

    services.refuses = lambda recipient, _: recipient == "22"
    first = outage(Worker(store).now)
    second = outage(first.alerted_at, id="second", severity="warning")
    await rounds(first)
    await rounds(first, second)
    worker = await rounds(first, ended(second))
    heard = "[CRITICAL] [WARNING] [RESOLVED]"
    assert services.states() == {"11": heard, "33": heard}
    assert "only some of its recipients" in worker.health.troubles.current()[0].text

    services.refuses = lambda *_: False
    worker = await rounds(first)
    assert sorted(services.states().pop("22").split()) == ["[CRITICAL]", "[RESOLVED]"]
    assert services.states()["11"] == heard
    assert worker.health.troubles.current() == []


async def test_a_mailbox_that_is_gone_brings_the_others_no_second_mail(store):
    taken = []

    async def serve(reader, writer):
        writer.write(b"220 test\r\n")
        while line := (await reader.readline()).lower():
            if line.startswith(b"rcpt") and b"gone" not in line:
                taken.append(re.search(rb"<(\w+)", line)[1])
            if line.startswith(b"data"):
                writer.write(b"354 go on\r\n")
                await reader.readuntil(b"\r\n.\r\n")
            writer.write(b"550 no such user\r\n" if b"gone" in line else b"250 ok\r\n")
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        to = "kim@example.org,gone@example.org,lou@example.org"
        first = outage(Worker(store).now)
        for _ in range(3):
            url = f"mailto://127.0.0.1:{port}?from=pv@example.org&to={to}"
            await Worker(store, notify=[url]).find(first)
    assert sorted(taken) == [b"kim", b"lou"]


async def test_a_recipient_that_fails_keeps_no_trouble_from_the_others(store, services):
    services.refuses = lambda recipient, _: recipient == "22"
    worker = Worker(store, notify=[TELEGRAM])
    await worker.find(first := outage(worker.now))
    for cause in "line 3 is wrong", None:
        worker.health.troubles.set("reload", cause)
        for _ in range(3):
            await worker.wait(seconds=31)
    assert services.states()["11"] == "[CRITICAL] [WARNING] [RESOLVED]"
    assert first.summary in services.got["11"][0]


@pytest.mark.parametrize(("url", "most"), SERVICES)
async def test_an_alert_fits_its_service_alone_or_in_a_group(store, services, url, most):
    services.refuses = lambda _, text: len(text) > most
    worker = Worker(store, notify=[url])
    long = after(outage(worker.now, summary="word " * 900), "acknowledge", text="note " * 400)
    await worker.find(long)
    await worker.find(long, *(outage(worker.now, id=str(n), unit="i" * 200) for n in range(40)))
    alone, group = next(iter(services.got.values()))
    assert f"{PAGE}/incidents/a1" in alone
    assert "40 alerts" in group


@pytest.fixture
def busy(store):
    """A store whose digest is longer than any service's message."""
    kinds = {}, {"ended_at": at(11)}, {"alerted_at": None}
    found = [incident(f"{n:016}", lost_wh=900.0, **kinds[n % 3]) for n in range(33)]
    store.put_sites([ROOF])
    store.write([Update("roof", Output(incidents=found))])
    return store


async def send_digest(store, url, minutes):
    """A worker is started so many minutes after the digest fell due, and makes one round."""
    now, troubles = MIDNIGHT + timedelta(hours=13, minutes=minutes), Troubles()
    notifiers = [Notifier("notify-1", url, PAGE)]
    await DigestSchedule("day", time(13), lambda: TOKYO, notifiers, PAGE, now.timestamp).round(
        store, troubles
    )
    return troubles.count("delivery")


def lines(texts):
    return [line.strip() for text in texts for line in text.splitlines()[1:] if line]


@pytest.mark.parametrize(("url", "most"), SERVICES)
async def test_each_part_of_a_digest_fits_with_its_title(busy, services, url, most):
    services.refuses = lambda _, text: len(text) > most
    assert [await send_digest(busy, url, minutes) for minutes in (-1, 0)] == [0, 0]
    texts = next(iter(services.got.values()))
    title, body = digest(busy, "day", at(13).astimezone(TOKYO), PAGE)
    assert len(body) > 4096
    if url == SMS:
        assert [text.splitlines() for text in texts] == [[title, f"See {PAGE}/"]]
    else:
        assert lines(texts) == lines([f"title\n{body}"])


async def test_a_digest_goes_on_where_each_recipient_stopped(busy, services):
    await send_digest(busy, TELEGRAM, -1)
    whole = digest(busy, "day", at(13).astimezone(TOKYO), PAGE).body
    services.refuses = lambda recipient, text: recipient == "22" or "(2/2)" in text
    assert await send_digest(busy, TELEGRAM, 0)
    busy.write([Update("roof", Output(incidents=[incident("later", lost_wh=1e6)]))])
    services.refuses = lambda recipient, _: recipient == "22"
    assert await send_digest(busy, TELEGRAM, 5)
    assert {who: len(texts) for who, texts in services.got.items()} == {"11": 2, "33": 2}
    services.refuses = lambda *_: False
    assert [await send_digest(busy, TELEGRAM, minutes) for minutes in (10, 15)] == [0, 0]
    for recipient in "11", "22", "33":
        assert lines(services.got[recipient]) == lines([f"title\n{whole}"])


def test_a_digest_has_a_limited_number_of_parts():
    parts = Notifier("notify-1", DISCORD, PAGE).parts("title", "a line\n" * 10_000)
    assert len(parts) == MAX_PARTS
    assert parts[-1][1].endswith(f"The rest is at {PAGE}/")
