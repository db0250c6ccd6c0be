"""All that a connector needs: it says how one service is asked, and what its replies mean.

A connector is one subclass of `Connector`, alone in its file. One in `services/solaredge.py` is
the service `solaredge`. Another package names its class in the entry points `pvwatch.connectors`.

    class Acme(Connector):
        title = "Acme Cloud"
        url = "https://api.acme.example/v1"
        secrets = ("api_key",)
        interval_s, every_s, span_s = 900, 900, 7 * DAY

        def limits(self):
            return {"calls": [Limit(10, MINUTE), Limit(2000, MONTH)]}

        def authorise(self, request, token):
            request.headers["X-API-Key"] = self.session.secret("api_key")

        async def plants(self):
            reply = await self.session.send(Request("GET", "plants"))
            return [Plant(each.id, each.name) for each in reply.json(list[AcmePlant])]

        async def history(self, plants, start, end):
            (plant,) = plants
            query = {"from": str(start), "to": str(end)}
            reply = await self.session.send(Request("GET", f"plants/{plant.id}/power", query))
            return [
                Sample(plant.id, row.serial, row.start + 900, {"p_ac": row.kw * 1000}, 900)
                for row in reply.json(list[AcmeRow])
            ]

A connector never sleeps, retries, logs or keeps a cursor. The frame around it chooses what to ask
for and when, keeps within the limits, signs in again, holds back unfinished intervals, drops what
it has sent before, finds the fleet file's names for devices, and tells people what goes wrong.
One process at a time asks for an account, and it makes one request at a time.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Any, ClassVar, Final, Literal, NamedTuple, Protocol, TypeVar

import aiohttp
import msgspec

from detectors.fleet.sources import MappedSeries
from streams.errors import InputError

T = TypeVar("T")

MINUTE: Final = 60
HOUR: Final = 3600
DAY: Final = 86_400
MONTH: Final = 31 * DAY


class Device(NamedTuple):
    """An inverter, a revenue meter or a weather station."""

    id: str  # the service's, such as a serial number; the fleet file has it as `known_as`
    kind: Literal["inverter", "meter", "sensor"] = "inverter"
    name: str = ""
    pac0: float | None = None  # W
    mppts: tuple[str, ...] = ()  # its DC inputs, as a `Sample` names them


class Plant(NamedTuple):
    """A site, as the service knows it. What it does not know is left out."""

    id: str
    name: str = ""
    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None  # such as Europe/Oslo; always given to `history` and `latest`
    pdc0: float | None = None  # W
    devices: tuple[Device, ...] = ()
    # For a store of any series, such as InfluxDB: where each of the site's channels is.
    channels: Mapping[str, MappedSeries] = {}
    interval_s: int = 0  # the site's `interval`; `init` takes the connector's in place of 0
    doubts: tuple[str, ...] = ()  # what `init` is to mark CHECK


class Sample(NamedTuple):
    """What one device measured, at an instant or over an interval.

    `values` has the fields of `detectors.fleet.channels` in their units, such as `p_ac` in W and
    `energy_total` in Wh, and a DC input's as `pv1.v_dc`. `status` is a name in `STATES`. The
    maker's error is `error_code` and `error_text`, as text. A value of None is left out.
    """

    plant: str
    device: str
    time: float  # POSIX seconds: the instant, or the END of the interval, even if it is to come
    values: Mapping[str, float | str | None]
    seconds: int = 0  # the interval's length, or 0 for an instant


class Limit(NamedTuple):
    """At most so many calls in any so many seconds."""

    calls: int
    seconds: int


class Token(NamedTuple):
    """What signing in gives."""

    value: str
    lasts_s: float


class ServiceError(InputError):
    """The service cannot be used now. Say why as "Acme Cloud has locked the account".

    The whole account pauses, for longer each time, and at least for `wait_s`.
    """

    def __init__(self, cause: str, *, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class Unanswered(ServiceError):
    """Nothing came at all."""


class Throttled(ServiceError):
    """Too many calls. Only the request's own quota pauses."""


class Expired(ServiceError):
    """The token is no longer good. The frame signs in again, and repeats the request once."""


class Denied(ServiceError):
    """The secrets are wrong. They are tried again only rarely, so that no account gets locked."""


class PlantError(ServiceError):
    """Only the plants that were asked for are at fault, as with an unknown id. Others go on."""


@dataclass
class Request:
    """One call. `path` is relative to the account's URL, or to its host if it begins with `/`."""

    method: Literal["GET", "POST"]
    path: str
    query: dict[str, str] = field(default_factory=dict)
    body: bytes = b""  # as `msgspec.json.encode` gives it; the type is JSON unless a header says
    headers: dict[str, str] = field(default_factory=dict)
    quota: str = "calls"  # a key of `Connector.limits`; any other is not limited


class Reply(NamedTuple):
    """What a call has brought."""

    status: int
    headers: Mapping[str, str]  # in any case
    body: bytes

    def json(self, kind: type[T]) -> T:
        """The body as this type. A `ValueError` from a connector is told as an unreadable reply."""
        return msgspec.json.decode(self.body, type=kind, strict=False)


class Session(Protocol):
    """One account, as the frame lends it to a connector."""

    options: Mapping[str, str]  # `Connector.options`, with what the fleet file sets
    plants: Sequence[Plant]  # all of the account's that the fleet file has; none during `init`
    memory: dict[str, Any]  # JSON that is saved, such as a list that costs calls; no secrets

    def now(self) -> float:
        """POSIX seconds. Use no other clock."""

    def secret(self, name: str) -> str:
        """One of `Connector.secrets`, or else "" for one of `optional_secrets` that is not set."""

    def rotate(self, name: str, value: str) -> None:
        """Replace one of `rotating_secrets` for good. Call it as soon as the new one has come."""

    def limits(self) -> Mapping[str, Sequence[Limit]]:
        """`Connector.limits`, with those of the account's own plan in their place."""

    async def send(self, request: Request) -> Reply:
        """Wait for the quota, `authorise`, send and `check`. Let its `ServiceError` pass.

        Unless `check` has raised first, 401 is `Expired` (or `Denied`, for a new token or none),
        403 and 404 are `PlantError`, 429 is `Throttled` for its `Retry-After`, and whatever else
        is no success is a `ServiceError`.
        """

    def socket(self, path: str) -> AbstractAsyncContextManager[aiohttp.ClientWebSocketResponse]:
        """A WebSocket, whose failures are `ServiceError` too."""


class Connector(ABC):
    """One account at one service."""

    title: ClassVar[str]  # as people call the service
    url: ClassVar[str] = ""  # without one, the fleet file must give `url`
    # `api_key` of `acme` is read from PVWATCH_ACME_API_KEY, or from the file that
    # PVWATCH_ACME_API_KEY_FILE names. One that rotates must be in a file, and listed twice here.
    secrets: ClassVar[tuple[str, ...]] = ()
    optional_secrets: ClassVar[tuple[str, ...]] = ()
    rotating_secrets: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[Mapping[str, str | None]] = {}  # with their defaults; None must be given
    series_key: ClassVar[str] = ""  # for a store of any series: what each of `channels` must give
    on_site: ClassVar[bool] = False  # it is part of the plant, so its silence is the plant's gap

    interval_s: ClassVar[int] = 300  # between samples; `init` makes it the site's `interval`
    every_s: ClassVar[int] = 300  # asking more often brings nothing; the limits may make it rarer
    settle_s: ClassVar[int] = 0  # for so long after its time, a sample may still be revised
    span_s: ClassVar[int] = DAY  # the most that one `history` may be asked for
    reach_s: ClassVar[int] = 730 * DAY  # how far back it may be asked; 0 if there is no history
    # Plants are asked for together up to so many devices. A larger plant comes alone.
    history_devices: ClassVar[int] = 1
    latest_devices: ClassVar[int] = 0  # 0 if there is no `latest`

    def __init__(self, session: Session) -> None:
        self.session = session

    def limits(self) -> Mapping[str, Sequence[Limit]]:
        """The smallest plan's limits, by quota. They may depend on `session.plants`."""
        return {}

    def kind_of(self, plant: Plant) -> object:
        """Plants come together in one `history` only if this is equal, so that they share calls."""
        return None

    async def sign_in(self) -> Token | None:
        """Get a token, where there is one to get. Its own requests are authorised with ""."""
        return None

    def authorise(self, request: Request, token: str) -> None:  # noqa: B027
        """Add the key, the token or a signature to a copy of a request, just before it is sent."""

    def check(self, request: Request, reply: Reply) -> None:  # noqa: B027
        """Raise for a failure that the service tells in its own way, whatever the status is."""

    @abstractmethod
    async def plants(self) -> Sequence[Plant]:
        """All of the account's plants, for `init`."""

    async def describe(self, plant: Plant) -> Plant:
        """One of those with its devices and whatever else costs calls of its own, for `init`."""
        return plant

    @abstractmethod
    async def history(self, plants: Sequence[Plant], start: int, end: int) -> Sequence[Sample]:
        """At least the samples whose `time` is after `start` and up to `end`, in any order.

        The plants are as the fleet file has them, and `end` is never in the future.
        """

    async def latest(self, plants: Sequence[Plant]) -> Sequence[Sample]:
        """The newest samples, where that is cheaper than `history`, which then only fills gaps."""
        return []
