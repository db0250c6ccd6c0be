"""A report as an e-mail, and the SMTP server that takes it."""

import hashlib
import smtplib
import ssl
from contextlib import closing, suppress
from datetime import date
from email import policy, utils
from email.headerregistry import Address as Mailbox
from email.message import EmailMessage
from typing import Final
from urllib.parse import unquote, urlsplit

from streams.address import Address
from streams.errors import InputError
from streams.owners.contacts import Firm, Owner, in_ascii
from streams.owners.document import Letter

_PORTS: Final = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_TIMEOUT_S: Final = 60  # for each of the server's answers


class ServerError(Exception):
    """The server takes no mail at all for now."""


class Refusal(Exception):
    """The server did not take this message, but may take others."""


def message(letter: Letter, firm: Firm, owner: Owner, month: date) -> EmailMessage:
    """Its id is the same on each attempt, so that a mail program can drop a second copy."""
    sender = in_ascii(firm.email)
    mark = hashlib.sha256(repr((sender, owner.id)).encode()).hexdigest()[:24]
    mail = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    mail["From"] = Mailbox(" ".join(firm.name.split()), *sender.split("@"))
    mail["To"] = [Mailbox("", *in_ascii(address).split("@")) for address in owner.email]
    mail["Subject"] = letter.subject
    mail["Date"] = utils.formatdate(localtime=True)
    mail["Message-ID"] = f"<{month:%Y-%m}.{mark}@{sender.partition('@')[2]}>"
    mail["Auto-Submitted"] = "auto-generated"  # RFC 3834: no out-of-office replies
    mail.set_content(letter.text)
    mail.add_alternative(letter.html, subtype="html")
    mail["Content-Language"] = letter.language
    return mail


class MailServer:
    """An SMTP server's URL. It may hold a password, so no message quotes it."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            self._address = Address(parts.hostname or "", parts.port or _PORTS[parts.scheme])
            valid = parts.scheme in _PORTS and parts.hostname and parts.path in ("", "/")
        except (KeyError, ValueError):
            valid = False
        if not valid or parts.query or parts.fragment:
            raise InputError(
                "--smtp must look like smtps://USER:PASSWORD@HOST:PORT, or begin with "
                "smtp+starttls:// or smtp://; write / ? # in a password as %2F %3F %23"
            )
        self._scheme = parts.scheme
        self._user, self._password = unquote(parts.username or ""), unquote(parts.password or "")
        if self._user and self._scheme == "smtp" and not self._address.is_loopback:
            raise InputError(
                "--smtp would send its password in the clear; use smtps or smtp+starttls"
            )
        if not (self._user + self._password).isascii():
            raise InputError("--smtp takes only ASCII characters in its user and password")

    def send(self, mail: EmailMessage) -> list[str]:
        """Returns the recipients that were refused while others were taken. It blocks."""
        try:
            server = self._connect()
        except (OSError, UnicodeError) as error:
            raise ServerError(f"the mail server {self._address} fails: {_cause(error)}") from None
        with closing(server):
            try:
                refused = server.send_message(mail)
            except smtplib.SMTPSenderRefused as error:
                raise ServerError(f"the mail server refuses the sender: {_cause(error)}") from None
            except OSError as error:
                raise Refusal(f"the mail server did not take it: {_cause(error)}") from None
            with suppress(OSError):  # it has been taken, however the farewell goes
                server.quit()
        return list(refused)

    def _connect(self) -> smtplib.SMTP:
        host, port = self._address.host, self._address.port
        server: smtplib.SMTP
        if self._scheme == "smtps":
            context = ssl.create_default_context()
            server = smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_S, context=context)
        else:
            server = smtplib.SMTP(host, port, timeout=_TIMEOUT_S)
        try:
            if self._scheme == "smtp+starttls":
                server.starttls(context=ssl.create_default_context())
            if self._user:
                server.login(self._user, self._password)
        except OSError:
            server.close()
            raise
        return server


def _cause(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return "; ".join(f"{who}: {_reply(*reply)}" for who, reply in error.recipients.items())
    if isinstance(error, smtplib.SMTPResponseException):
        return _reply(error.smtp_code, error.smtp_error)
    return getattr(error, "strerror", None) or str(error)


def _reply(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return " ".join([str(code), *words.split()])
