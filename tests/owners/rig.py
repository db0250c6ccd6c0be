"""Stored days that are easy to add up, and a mail server on loopback."""

import email
import email.policy
import html
import re
import socketserver
import threading
from datetime import date, timedelta

from detectors.fleet import Site
from detectors.results import Day, Output
from streams.store import Update

JUNE = date(2025, 6, 1)
CONTACTS = """
firm: {name: Müller & Söhne, email: service@müller.example, phone: 089 1234}
owners:
  - {id: kim, name: Kim Roth, email: kim@example.org, language: de}
  - {id: lee, email: [lee@example.org, lou@example.org]}
"""


def roof(id, owner, **more):
    return Site(id=id, owner=owner, latitude=48, longitude=11, timezone="UTC", **more)


def keep(store, site, first=JUNE, count=31, changes=(), incidents=()):
    """Each day makes the expected 50 kWh, but for the `changes`, which are by its number."""
    usual = {"energy_wh": 50e3, "expected_wh": 50e3, "data_availability": 1.0}
    days = [
        Day(
            site=site.id, unit="", date=first + timedelta(n), **usual | dict(changes).get(n + 1, {})
        )
        for n in range(count)
    ]
    store.put_sites([site])
    store.write([Update(site.id, Output(days=days, incidents=list(incidents)))])


def words(page):
    body = page.partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


class Mailbox(socketserver.ThreadingTCPServer):
    """As much of SMTP as one message needs. It refuses any command that holds one of `refused`."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Session)
        self.url = f"smtp://127.0.0.1:{self.server_address[1]}"
        self.messages, self.commands, self.refused = [], [], set()
        self.on_message = lambda: None
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def recipients(self):
        return [message["To"] for message in self.messages]


class _Session(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            command = line.decode().strip()
            self.server.commands.append(command)
            self.wfile.write(f"{self.answer(command)}\r\n".encode())

    def answer(self, command):
        if any(word in command for word in self.server.refused):
            return "550 not here"
        verb = command[:4].upper()
        if verb == "DATA":
            self.wfile.write(b"354 go on\r\n")
            lines = (line.removeprefix(b".") for line in iter(self.rfile.readline, b".\r\n"))
            message = email.message_from_bytes(b"".join(lines), policy=email.policy.default)
            self.server.messages.append(message)
            self.server.on_message()
        return {"EHLO": "250-hello\r\n250 AUTH PLAIN", "AUTH": "235 ok"}.get(verb, "250 ok")
