"""How results are packed into the store's binary columns."""

import hashlib
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby, islice
from operator import attrgetter
from typing import Any, Final, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from detectors.results import RECORD_FIELDS, JudgedHour, Record, Reference

T = TypeVar("T")

_SITE_FIELDS: Final = (
    "seconds",
    "elevation",
    "azimuth",
    "ghi",
    "temp_air",
    "temp_module",
    "wind_speed",
    "snow_depth",
    "light_coverage",
    "temp_coverage",
    "wind_coverage",
)
_site_fields: Final = attrgetter(*_SITE_FIELDS)
_HEAD: Final = struct.Struct("<I10f")
_ROW_BYTES: Final = 4 * len(RECORD_FIELDS)
_BLOCK_ROWS: Final = 16_384  # that are unpacked together, and still fit the processor's cache

_COMPACT: Final = 1 << 31  # set in the head's `seconds`; format 1 has no such record
_FEW_UNITS: Final = 3  # rows; so few have too little in common to be worth rounding
# Of a float32's 23 bits of fraction. Nine are within 0.1%, and no sensor is as good. The fields
# that are not named here stay exact: codes, what is held against a limit, and a plane's weather.
_KEPT_BITS: Final = {
    "power": 11,
    "expected": 10,
    "voltage": 9,
    "current": 9,
    "relative_yield": 10,
    "lost_wh": 12,
}
_REFERENCES: Final[tuple[Reference, ...]] = ("neighbours", "weather")  # Their order is stored.


class Block(NamedTuple):
    """Some rows and fields of successive records that have the same units."""

    units: tuple[str, ...]  # of those rows
    ends: tuple[int, ...]
    of_site: dict[str, tuple[Any, ...]]  # a record's other figures, such as `seconds`
    values: NDArray[np.float32]  # by record, row and field


class _Plan(NamedTuple):
    """How the rows of one list of units are packed."""

    order: NDArray[np.intp]  # the inverters' rows, then the others
    dropped: NDArray[np.uint32]  # bits of each value, in that order
    half: NDArray[np.uint32]  # of its last bit that is kept
    stored: NDArray[np.intp]  # places in that order: the first of each kind, then the rest
    leading: int  # the bytes of those first rows


def json_text(value: object) -> str:
    """For a column of text."""
    return msgspec.json.encode(value).decode()


def pack(value: object) -> bytes:
    """Compressed MessagePack."""
    return zlib_ng.compress(msgspec.msgpack.encode(value), 2)


def unpack(packed: bytes, kind: type[T]) -> T:
    """The inverse of `pack`."""
    return msgspec.msgpack.decode(zlib.decompress(packed), type=kind)


@lru_cache(maxsize=4096)
def layout(units: tuple[str, ...]) -> tuple[int, str]:
    """A key for a list of unit names, and the list as JSON, so that it is stored only once."""
    names = msgspec.json.encode(units)
    return int.from_bytes(hashlib.sha256(names).digest()[:8], signed=True), names.decode()


def pack_record(record: Record) -> bytes:
    """A record without its site, end and unit names. Its measurements may be rounded."""
    seconds, *weather = _site_fields(record)
    if len(record.units) == 1:  # It has no columns with runs in them, but repeats whole values.
        return _HEAD.pack(seconds, *weather) + zlib_ng.compress(record.values, 1, -9)
    if len(record.units) > _FEW_UNITS:
        seconds, body = seconds | _COMPACT, _to_steps(record.values, record.units)
    else:
        body = _to_columns(record.values)
    # Small tables: setting up zlib's usual ones takes longer than compressing a record.
    deflate = zlib.compressobj(1, wbits=-12, memLevel=5, strategy=zlib.Z_RLE)
    return _HEAD.pack(seconds, *weather) + deflate.compress(body) + deflate.flush()


def unpack_record(site: str, end: int, units: tuple[str, ...], packed: bytes) -> Record:
    """The inverse of `pack_record`, but for its rounding."""
    return next(unpack_records(site, units, [(end, packed)]))


def unpack_records(
    site: str, units: tuple[str, ...], stored: Iterable[tuple[int, bytes]]
) -> Iterator[Record]:
    """The same for many with the same units, each given with its end. That is much quicker."""
    for block in unpack_blocks(units, stored, lambda _: True, RECORD_FIELDS):
        for end, values, *own in zip(
            block.ends, block.values, *block.of_site.values(), strict=True
        ):
            figures = dict(zip(_SITE_FIELDS, own, strict=True))
            yield Record(site=site, end=end, units=units, values=values.tobytes(), **figures)


def unpack_blocks(
    units: tuple[str, ...],
    stored: Iterable[tuple[int, bytes]],
    is_wanted: Callable[[str], bool],
    fields: Sequence[str],
) -> Iterator[Block]:
    """Only the wanted units' rows of such records, and only these of the `RECORD_FIELDS`."""
    rows = np.flatnonzero([is_wanted(name) for name in units])
    names, columns = tuple(units[row] for row in rows), [*map(RECORD_FIELDS.index, fields)]
    size = _ROW_BYTES * len(units)
    headed = ((_HEAD.unpack_from(packed), end, packed[_HEAD.size :]) for end, packed in stored)
    for compact, run in groupby(headed, lambda each: each[0][0] & _COMPACT):
        while batch := list(islice(run, 1 + _BLOCK_ROWS // (1 + len(units)))):
            heads, ends, bodies = zip(*batch, strict=True)
            of_site = dict(zip(_SITE_FIELDS, zip(*heads, strict=True), strict=True))
            of_site["seconds"] = tuple(each - compact for each in of_site["seconds"])
            # Records are mostly long runs, which zlib-ng inflates three times as fast as zlib.
            inflated = b"".join([zlib_ng.decompress(body, -15, size) for body in bodies])
            packed = np.frombuffer(inflated, np.uint8).reshape(len(batch), size)
            if compact:
                bits = _from_steps(packed, _plan(units), rows, columns)
            else:
                bits = _from_columns(packed, columns, len(units)).take(rows, axis=2)
            yield Block(names, ends, of_site, bits.view("<f4").swapaxes(1, 2))


def pack_hour(hour: JudgedHour) -> bytes:
    """An hour without its site and end. Its figures become whole numbers, which take less room."""
    power = None if hour.power_w is None else _tenths(hour.power_w)
    figures = power, _tenths(hour.expected_w), round(1000 * hour.uncertainty)
    lost = {cause: _tenths(energy) for cause, energy in hour.lost_wh.items()}
    reference = _REFERENCES.index(hour.reference)
    return msgspec.msgpack.encode((*figures, reference, lost, *map(_tenths, hour.witnesses_w)))


def unpack_hour(site: str, end: int, packed: bytes) -> JudgedHour:
    """The inverse of `pack_hour`. The monitor has rounded as far, so nothing is lost."""
    power, expected, uncertainty, reference, lost, *witnesses = msgspec.msgpack.decode(packed)
    return JudgedHour(
        site=site,
        end=end,
        power_w=None if power is None else power / 10,
        expected_w=expected / 10,
        uncertainty=uncertainty / 1000,
        reference=_REFERENCES[reference],
        witnesses_w=[witness / 10 for witness in witnesses],
        lost_wh={cause: energy / 10 for cause, energy in lost.items()},
    )


def _tenths(value: float) -> int:
    return round(10 * value)


def _to_columns(rows: bytes) -> bytes:
    """Like units have like values, so the same byte of each row, side by side, gives runs."""
    return np.frombuffer(rows, np.uint8).reshape(-1, _ROW_BYTES).T.tobytes()


def _from_columns(packed: NDArray[np.uint8], fields: list[int], depth: int) -> NDArray[np.uint32]:
    """The inverse for several records: these fields of the first rows, by record, field and row."""
    shape = len(packed), len(RECORD_FIELDS), 4, packed.shape[1] // _ROW_BYTES
    by_byte = packed.reshape(shape)[:, fields, :, :depth]
    return np.stack([by_byte[:, :, byte] for byte in range(4)], axis=3).view("<u4")[..., 0]


def _to_steps(values: bytes, units: tuple[str, ...]) -> bytes:
    """Each rounded value's step from that of the like unit before it, with the sign in bit 0.

    The first row of each kind stays whole, as its long steps would break every run.
    """
    plan, bits = _plan(units), np.frombuffer(values, "<u4").reshape(len(units), -1)
    rounded = (bits.take(plan.order, axis=0) + plan.half) >> plan.dropped
    rounded[1:] -= rounded[:-1].copy()
    steps = rounded.view(np.int32)
    folded: NDArray[np.int32] = ((steps << 1) ^ (steps >> 31)).astype("<i4", copy=False)
    rows = folded.take(plan.stored, axis=0).tobytes()
    return rows[: plan.leading] + _to_columns(rows[plan.leading :])


def _from_steps(
    packed: NDArray[np.uint8], plan: _Plan, rows: NDArray[np.intp], fields: list[int]
) -> NDArray[np.uint32]:
    """The inverse of `_to_steps`, likewise. No step is taken beyond the last of these rows."""
    places = plan.order.argsort(kind="stable")[rows]
    depth = places.max(initial=0) + 1
    leading = packed[:, : plan.leading].view("<u4").reshape(len(packed), -1, len(RECORD_FIELDS))
    others = _from_columns(packed[:, plan.leading :], fields, depth)
    stored = np.concatenate([leading.swapaxes(1, 2)[:, fields], others], axis=2)
    folded = stored.take(plan.stored.argsort(kind="stable")[:depth], axis=2)
    steps = (folded >> 1) ^ -(folded & 1)
    sums = steps.cumsum(axis=2, dtype=np.uint32).take(places, axis=2)
    bits: NDArray[np.uint32] = sums << plan.dropped.take(places, axis=0).T[fields]
    return bits


@lru_cache(maxsize=4096)
def _plan(units: tuple[str, ...]) -> _Plan:
    """It is part of the format. No renaming changes it, as an id has no dot."""
    dotted = ["." in name for name in units]
    row = [23 - _KEPT_BITS.get(name, 23) for name in RECORD_FIELDS]
    dropped = np.array([row] * len(units), np.uint32)
    # An inverter's power stays exact: the report takes what the ledger has beyond it for a gap's.
    dropped[: dotted.count(False), RECORD_FIELDS.index("power")] = 0
    half = (2**dropped // 2).astype(np.uint32)
    later = [place not in (0, dotted.count(False)) for place in range(len(units))]
    order, stored = np.argsort(dotted, kind="stable"), np.argsort(later, kind="stable")
    return _Plan(order, dropped, half, stored, later.count(False) * _ROW_BYTES)
