"""What an operator's word does to an alert, in a real Alertmanager and through Apprise."""

import asyncio
import email
import email.policy
from datetime import datetime, timedelta

import pytest
from msgspec.structs import replace

from detectors.results import Action
from tests.servers import Alertmanager, get_json, wait_for
from tests.sinks.scene import Worker, ended, outage


def after(incident, *verbs, **fields):
    earlier = len(incident.actions)
    state = {"at": incident.updated_at, "alerted_at": incident.alerted_at}
    new = [
        Action(id=id, action=verb, by="Kim", severity=incident.severity, **state, **fields)
        for id, verb in enumerate(verbs, earlier + 1)
    ]
    return incident.answered_by(incident.actions + new)


def undone(incident):
    return incident.answered_by([replace(action, undone=True) for action in incident.actions])


def silences(server):
    found = get_json(f"{server.url}/api/v2/silences")
    return [silence for silence in found if silence["status"]["state"] == "active"]


@pytest.fixture
def nagging(tmp_path, webhook):
    """An Alertmanager that reminds five times a second."""
    route = {"receiver": "test", "group_by": ["..."], "group_wait": "0s"}
    config = {
        "route": route | {"group_interval": "200ms", "repeat_interval": "200ms"},
        "receivers": [{"name": "test", "webhook_configs": [{"url": webhook.url}]}],
    }
    with Alertmanager(tmp_path / "alertmanager", config=config) as server:
        yield server


def told_while_another_is_reminded_of(webhook):
    """The severities of a1 that are sent while the incident "clock" is sent six times."""

    def sent(id, since):
        alerts = webhook.alerts("firing")[since:]
        return [a["labels"]["severity"] for a in alerts if a["labels"]["incident"] == id]

    for _ in range(2):  # the first round lets pass what was already on its way
        since = len(webhook.alerts("firing"))
        wait_for(lambda since=since: len(sent("clock", since)) >= 6, "six reminders")
    return set(sent("a1", since))


@pytest.mark.slow
async def test_acknowledging_stops_reminders_until_it_is_taken_back_or_gets_worse(
    store, nagging, webhook
):
    worker = Worker(store, [nagging.url])
    mild, clock = outage(worker.now, severity="warning"), outage(worker.now, id="clock")
    acknowledged = after(mild, "acknowledge", text="on my way")
    await worker.find(acknowledged, clock)
    assert told_while_another_is_reminded_of(webhook) == set()

    worker = Worker(store, [nagging.url])  # a restart adds no second silence
    await worker.find(acknowledged, clock)
    assert [s["comment"] for s in silences(nagging)] == ["Acknowledged by Kim. on my way"]

    await worker.find(undone(acknowledged), clock)
    assert told_while_another_is_reminded_of(webhook) == {"warning"}

    await worker.find(acknowledged, clock)
    await worker.find(grave := replace(acknowledged, severity="critical"), clock)
    assert "critical" in told_while_another_is_reminded_of(webhook)

    await worker.find(grave := after(grave, "acknowledge"), clock)
    assert told_while_another_is_reminded_of(webhook) == set()
    await worker.find(ended(grave), clock)
    assert silences(nagging) == []


async def test_a_snoozes_silence_ends_with_it_unless_it_is_acknowledged(store, nagging):
    worker = Worker(store, [nagging.url])
    incident, start = outage(worker.now), worker.now

    async def ends(verb, hours=None):
        nonlocal incident
        incident = after(incident, verb, until=hours and start + timedelta(hours=hours))
        await worker.find(incident)
        found = (datetime.fromisoformat(silence["endsAt"]) for silence in silences(nagging))
        return [(end - start) / timedelta(hours=1) for end in found]

    assert await ends("snooze", 2) == [2]
    assert await ends("note") == [2]
    assert await ends("snooze", 1) == [1]
    assert await ends("acknowledge") == [365 * 24]
    assert await ends("snooze", -1) == []  # as after a restart, when it has run out


async def test_a_server_that_takes_no_silences_still_gets_its_alerts(store, webhook):
    worker = Worker(store, [webhook.url])
    await worker.find(after(outage(worker.now), "acknowledge"))
    assert "takes no acknowledgements" in worker.health.troubles.current()[0].text
    assert await worker.dispatcher.deliver(worker.targets[0])
    assert len(webhook.bodies) == 1


@pytest.mark.parametrize(("verb", "word"), [("dismiss", "Dismissed"), ("accept", "Accepted")])
async def test_closing_resolves_once_and_only_an_undo_or_worse_fires_again(
    store, webhook, verb, word
):
    def restarted():
        return Worker(store, notify=[f"json://{webhook.address}"])

    first = outage(restarted().now)
    closed = after(first, verb, text="our own work")
    later = first.updated_at + timedelta(minutes=5)
    worse = replace(closed, alerted_at=later, updated_at=later).answered_by(closed.actions)
    # After `worse`, `closed` is the earlier state that a recovery goes through.
    for incident in first, closed, closed, undone(closed), closed, worse, closed, worse:
        await restarted().find(incident)
    assert [body["title"].split()[0] for body in webhook.bodies] == [
        "[CRITICAL]", "[RESOLVED]", "[CRITICAL]", "[RESOLVED]", "[CRITICAL]",
    ]  # fmt: skip
    assert webhook.bodies[1]["message"].startswith(f"{word} by Kim: our own work\n")


@pytest.mark.parametrize("option", ["", "&format=html"])
async def test_a_note_stays_text_in_a_mail(store, option):
    mails = []

    async def take(reader, writer):
        writer.write(b"220 test\r\n")
        while line := await reader.readline():
            if line.upper().startswith(b"DATA"):
                writer.write(b"354 go on\r\n")
                mails.append(await reader.readuntil(b"\r\n.\r\n"))
            writer.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")
        writer.close()

    async with await asyncio.start_server(take, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        addresses = "from=pv@example.org&to=kim@example.org"
        worker = Worker(store, notify=[f"mailto://127.0.0.1:{port}?{addresses}{option}"])
        await worker.find(first := outage(worker.now))
        await worker.find(after(first, "dismiss", text="<img src=x>\nBcc: eve@example.org"))
    mail = email.message_from_bytes(mails[1], policy=email.policy.default)
    assert "Bcc" not in mail
    body = mail.get_body(("html", "plain"))
    is_html = body.get_content_subtype() == "html"
    assert is_html or not option
    assert ("&lt;img" in body.get_content(), "<img" in body.get_content()) == (is_html, not is_html)
