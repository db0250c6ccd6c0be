"""Telemetry messages: their JSON, and the limits beyond which one is refused."""

import json
import math
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any, Final
from zoneinfo import ZoneInfo

import msgspec

from detectors.fleet import Fleet
from detectors.framing.framer import BACKLOG_DAYS
from detectors.region.messages import is_reply
from streams.reading import Reading
from streams.sources import telegraf

MAX_BYTES: Final = 1_000_000  # what fits into one Kafka record
MAX_BATCH_BYTES: Final = 16_000_000  # of Telegraf's metrics, which are logged one by one
MAX_DEPTH: Final = 16
MAX_CHANNELS: Final = 20_000
MAX_AHEAD_S: Final = 600  # of the wall clock
MAX_BEHIND_S: Final = BACKLOG_DAYS * 86_400  # a site's judged frames

Value = float | str | bool | None

_STRING: Final = re.compile(rb'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)
_BATCH: Final = re.compile(rb'\s*\{\s*"metrics"\s*:')
_BRACKET: Final = re.compile(rb"[][{}]")


class Refused(ValueError):
    """A message that cannot be taken. The text is the reason."""


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A message with nothing odd about it, which is decoded in one call."""

    site: str
    time: datetime
    values: dict[str, Value]


_decode_plain: Final = msgspec.json.Decoder(_Plain).decode


class Decoder:
    """Turns one fleet's messages, our own or Telegraf's, into readings."""

    def __init__(self, fleet: Fleet) -> None:
        self._zones = {site.id: ZoneInfo(site.timezone) for site in fleet.sites}
        self.sites = self._zones.keys()
        self._telegraf = telegraf.Index(fleet)

    def decode(
        self,
        message: bytes,
        now: float,
        dropped: Callable[[Refused], None] = lambda _: None,
        check: Callable[[Reading], None] = lambda _: None,
    ) -> list[Reading]:
        """The readings in a message that arrived at `now`. Raises `Refused` if none can be taken.

        A batch loses only its bad readings, and `dropped` is given the reason for each. `check`
        may raise `Refused` too.
        """
        if len(message) > MAX_BYTES:
            limit = MAX_BATCH_BYTES if _BATCH.match(message) else MAX_BYTES
            if len(message) > limit:
                raise Refused(f"the message has {len(message):,} bytes; the limit is {limit:,}")
        try:
            plain = _decode_plain(message)
        except ValueError:
            readings = self._decode_odd(message, now)
        else:
            readings = [Reading(plain.site, self._posix(plain.site, plain.time, now), plain.values)]
        taken, refusals = [], []
        for reading in readings:
            try:
                _check_channels(reading)
                check_time(reading, now)
                check(reading)
            except Refused as refusal:
                refusals.append(refusal)
            else:
                taken.append(reading)
        for reason in refusals:
            if not taken:
                raise reason
            dropped(reason)
        return taken

    def _decode_odd(self, message: bytes, now: float) -> list[Reading]:
        if not message.strip():
            raise Refused("the message is empty")
        content = _parse(message)
        if not isinstance(content, dict):
            raise Refused('a message must be a JSON object with "site", "time" and "values"')
        if "values" not in content and ("fields" in content or "metrics" in content):
            try:
                found = telegraf.translate(self._telegraf, content)
            except ValueError as error:
                raise Refused(_printable(str(error))[:500]) from None
            return [Reading(site, time, _scalars(values)) for site, time, values in found]
        for name, kind, wanted in (
            ("site", str, "a string"),
            ("time", str, "a string such as 2026-06-01T10:15:00Z"),
            ("values", dict, "an object with a value for each channel"),
        ):
            if name not in content:
                raise Refused(f'"{name}" is missing')
            if not isinstance(content[name], kind):
                raise Refused(f'"{name}" must be {wanted}')
        site, time = content["site"], _datetime(content["time"])
        return [Reading(site, self._posix(site, time, now), _scalars(content["values"]))]

    def _posix(self, site: str, time: datetime, now: float) -> float:
        zone = self._zones.get(site)
        if zone is None:
            raise Refused(f"unknown site {site[:100]!r}")
        if time.tzinfo is not None:
            return time.timestamp()
        # In the hour that repeats at the end of summer time, only the wall clock can tell which.
        repeated = time.replace(tzinfo=zone, fold=1).timestamp()
        return repeated if abs(repeated - now) < 1800 else time.replace(tzinfo=zone).timestamp()


def _check_channels(reading: Reading) -> None:
    if is_reply(reading.values):
        raise Refused("channels that begin with a dot are reserved for pvwatch's own messages")
    if (count := len(reading.values)) > MAX_CHANNELS:
        raise Refused(f"the message has {count:,} channels; the limit is {MAX_CHANNELS:,}")


def check_time(reading: Reading, now: float) -> None:
    """Refuse a reading from the future, or from before any logger's clock."""
    if reading.time < -86_400:
        raise Refused("the time is before 1970")
    if not reading.time <= now + MAX_AHEAD_S:
        raise Refused(
            f"the time is {span(reading.time - now)} in the future; "
            f"the limit is {span(MAX_AHEAD_S)} ahead of the wall clock"
        )


def check_behind(reading: Reading, closed_until: int | None) -> None:
    """Refuse backlog that is too old to be booked."""
    if closed_until is not None and reading.time < closed_until - MAX_BEHIND_S:
        raise Refused(
            f"the time is {span(closed_until - reading.time)} behind the site's latest frame; "
            f"the limit is {span(MAX_BEHIND_S)}"
        )


def encode(reading: Reading) -> Iterator[bytes]:
    """A reading as one message, or as several if it is beyond the limits of one."""
    site, time, values = reading
    stamp = datetime.fromtimestamp(time, UTC)
    message = msgspec.json.encode({"site": site, "time": stamp, "values": values})
    if len(values) < 2 or (len(message) <= MAX_BYTES and len(values) <= MAX_CHANNELS):
        yield message
        return
    items = list(values.items())
    for half in items[: len(items) // 2], items[len(items) // 2 :]:
        yield from encode(Reading(site, time, dict(half)))


def split(body: bytes) -> Iterator[tuple[int, bytes]]:
    """The messages of a body that is JSON Lines or one message, each with its line number."""
    body = body.removeprefix(b"\xef\xbb\xbf")
    if not body.strip():
        yield 1, b""
    elif len(body) <= MAX_BYTES and b"\n" in body.strip():
        try:
            _parse(body)
        except Refused:
            pass
        else:
            yield 1, body
            return
    for number, line in enumerate(body.split(b"\n"), 1):
        if line.strip():
            yield number, line


def _parse(message: bytes) -> Any:
    if message.count(b"{") + message.count(b"[") > MAX_DEPTH:
        depth = 0
        for bracket in _BRACKET.findall(_STRING.sub(b"", message)):
            depth += 1 if bracket in b"[{" else -1
            if depth > MAX_DEPTH:
                raise Refused(f"the message is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        # Unlike msgspec this reads NaN and 1e999, which are bad values and not bad messages.
        return json.loads(message.decode("utf-8-sig"), parse_int=_integer)
    except UnicodeDecodeError as error:
        raise Refused(f"the message is not UTF-8 at byte {error.start + 1}") from None
    except json.JSONDecodeError as error:
        raise Refused(f"the message is not JSON: {error.msg} (character {error.pos + 1})") from None


def _integer(digits: str) -> float:
    return int(digits) if len(digits) <= 20 else float(digits)


def _datetime(text: str) -> datetime:
    try:
        if len(text) > len("2026-06-01"):
            return datetime.fromisoformat(text.upper())
    except ValueError:
        pass
    raise Refused(f'"time" must look like 2026-06-01T10:15:00Z, not {text[:50]!r}')


def _scalars(values: dict[str, Any]) -> dict[str, Value]:
    """Values that survive being encoded again. A bad one stays bad, for the monitor to count."""
    return {_printable(channel): _scalar(value) for channel, value in values.items()}


def _scalar(value: Any) -> Value:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return _printable(value)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else "invalid"


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()


def span(seconds: float) -> str:
    for unit, size in ("days", 86_400), ("hours", 3600):
        if seconds >= 2 * size:
            return f"{round(seconds / size, 1):,g} {unit}"
    return f"{round(seconds / 60, 1):g} minutes"
