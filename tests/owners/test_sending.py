import asyncio
import base64
import threading
from datetime import UTC, date, datetime
from pathlib import Path
from unittest.mock import Mock

import pytest
from click.testing import CliRunner

from streams.cli import main
from streams.errors import InputError
from streams.owners.mail import MailServer
from streams.owners.sending import Mailer, Schedule
from streams.sinks.troubles import Troubles
from streams.store import StoreError, mailings
from tests.owners.rig import CONTACTS, JUNE, Mailbox, keep, roof, words

KIM, LEE = "kim@example.org", "lee@example.org, lou@example.org"


@pytest.fixture
def mailbox():
    with Mailbox() as server:
        yield server
        server.shutdown()


@pytest.fixture
def contacts(tmp_path):
    (tmp_path / "contacts.yaml").write_text(CONTACTS)
    return tmp_path / "contacts.yaml"


@pytest.fixture
def worker(store, mailbox, contacts):
    """Makes a newly started worker, whose clock stands on a day of July."""
    keep(store, roof("a", "kim"))
    keep(store, roof("b", "lee"))

    def start(day=5, hour=9, month=7, url=mailbox.url):
        now = datetime(2025, month, day, hour, tzinfo=UTC).timestamp()
        return Schedule(contacts, Mailer(MailServer(url), lambda: now), lambda: UTC)

    return start


def test_each_report_goes_once_when_it_is_due_whatever_restarts(store, mailbox, worker):
    assert worker(5, 8).round(store) == mailbox.messages == []
    for day in 5, 5, 31:
        assert worker(day).round(store) == []
    assert mailbox.recipients == [KIM, LEE]
    german, english = mailbox.messages
    assert german["Subject"] == "Ihr Solarbericht für Juni 2025"
    assert german["From"] == "Müller & Söhne <service@xn--mller-kva.example>"
    assert "hat 1.500 kWh erzeugt" in words(german.get_body(["html"]).get_content())
    assert "made 1,500\xa0kWh" in english.get_body(["plain"]).get_content()

    keep(store, roof("a", "kim"), count=62)
    worker(month=8).round(store)
    assert [m["Subject"] for m in mailbox.messages[2:]] == ["Ihr Solarbericht für Juli 2025"]


def test_a_second_worker_leaves_alone_what_the_first_is_sending(store, mailbox, worker):
    def meanwhile():
        mailbox.on_message = lambda: None
        worker().round(store)

    mailbox.on_message = meanwhile
    worker().round(store)
    assert mailbox.recipients == [KIM, LEE]


def test_a_dead_workers_report_is_taken_over(store, mailbox, worker):
    mailings.claim(store, JUNE, "kim", int(datetime(2025, 7, 5, 9, tzinfo=UTC).timestamp()))
    worker().round(store)
    worker(hour=10).round(store)
    assert mailbox.recipients == [LEE, KIM]


def test_missing_days_are_awaited_for_a_week_from_the_first_look(store, mailbox, worker):
    keep(store, roof("late", "kim"), count=20)
    keep(store, roof("silent", "lee"), count=20)
    assert worker(20).round(store) == mailbox.messages == []
    keep(store, roof("late", "kim"), first=date(2025, 6, 21), count=12)
    worker(26).round(store)
    assert mailbox.recipients == [KIM]
    assert "3.000" in mailbox.messages[0].get_body(["plain"]).get_content()
    worker(27).round(store)
    assert "For 17% of the daylight" in mailbox.messages[1].get_body(["plain"]).get_content()


def test_a_refused_address_holds_up_no_other_and_can_be_mended(store, mailbox, worker, contacts):
    mailbox.refused = {KIM, "lou@"}
    running = worker()
    (problem,) = running.round(store)
    assert "'kim' is not sent: the mail server did not take it: kim@example.org: 550" in problem
    contacts.write_text(CONTACTS + "  - oops")
    assert "line 6" in running.round(store)[0]
    contacts.write_text(CONTACTS.replace("kim@", "roth@"))
    assert running.round(store) == []
    assert mailbox.recipients == [LEE, "roth@example.org"]


def test_a_store_that_fails_after_the_mail_has_gone_causes_no_second(
    store, mailbox, worker, monkeypatch
):
    running = worker()
    with monkeypatch.context() as patch:
        patch.setattr(mailings, "note_sent", Mock(side_effect=StoreError("away")))
        assert running.round(store) == ["away"]
    running.round(store)
    worker(6).round(store)
    assert mailbox.recipients == [KIM, LEE]


def test_the_password_goes_to_the_server_and_never_without_the_tls_that_was_asked_for(
    store, mailbox, worker
):
    url = mailbox.url.replace("://", "://firm:se%2Fcret@")
    (problem,) = worker(url=url.replace("smtp", "smtp+starttls")).round(store)
    assert "STARTTLS" in problem
    assert not any("AUTH" in command for command in mailbox.commands)
    assert worker(url=url).round(store) == []
    assert (
        f"AUTH PLAIN {base64.b64encode(b'%cfirm%cse/cret' % (0, 0)).decode()}" in mailbox.commands
    )


@pytest.mark.parametrize(
    "url", ["smtp://a:secret@mail.test", "smtps://a:secret/1@mail.test", "secret"]
)
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="--smtp") as error:
        MailServer(url)
    assert "secret" not in str(error.value)


async def test_a_worker_that_is_stopped_records_the_mail_on_its_way(store, mailbox, worker):
    taken, answered, ready = threading.Event(), threading.Event(), asyncio.Event()
    mailbox.on_message = lambda: (taken.set(), answered.wait(30))
    ready.set()
    task = asyncio.create_task(worker().run(store, ready, Troubles()))
    assert await asyncio.to_thread(taken.wait, 30)
    task.cancel()
    await asyncio.wait([task], timeout=0.01)
    answered.set()
    await asyncio.wait([task])
    assert mailings.sent(store, JUNE) == {"kim"}


def test_the_command_and_the_schedule_share_one_record(store, mailbox, worker, contacts):
    command = ["owner-reports", str(Path(store.name).parent), "--contacts", str(contacts), "--send"]
    mailbox.refused = {KIM}
    result = CliRunner().invoke(main, command, env={"PVWATCH_SMTP": mailbox.url})
    assert (result.exit_code, result.stdout) == (1, "Reports of 2025-06: 1 sent, 1 failed\n")
    mailbox.refused = set()
    worker().round(store)
    assert mailbox.recipients == [LEE, KIM]
