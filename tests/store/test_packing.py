import numpy as np
import pytest
from msgspec.structs import replace

from detectors import SiteMonitor
from detectors.base.durations import moment
from detectors.results import RECORD_FIELDS, Output
from streams.simulator import Simulation, typical_site
from streams.store import FILE_NAME, Store, Update
from streams.store.packing import pack_record, unpack_blocks, unpack_record
from tests.runtime.make_fixture import FIXTURES
from tests.runtime.rig import DAY, NOON

EXACT = [RECORD_FIELDS.index(name) for name in ("coverage", "poa", "r_iso", "reasons", "cause")]
STORED = (
    "2c0100800000003f0000003f0000003f0000003f0000003f0000003f0000003f0000003f0000003f0000003f2dc1"
    "bb0d82500086d1ef3e00132c484cc4122add422ac306b66ec22324aee0088e40e71dc1ced215dce057e23d87bf0e"
    "3cd0f7c0406221b54018283c508db4057019f52a27e96aba1ca4b3918ee6ede1e141da1bad402a8d6a9032031415"
    "138bc327a1a7ce88e6a763d10447c5daf1d3903ba25bb0c026256a670b9cb644bbbbe50b"
)


@pytest.fixture(scope="module")
def records():
    site = typical_site(interval=300, inverters=6, mppts=4)
    monitor = SiteMonitor(site)
    for reading in Simulation(site, NOON - DAY, NOON, sky="broken"):
        monitor.feed(reading.time, reading.values)
    return monitor.drain().records


def stored(record, units=None):
    return unpack_record(record.site, record.end, units or record.units, pack_record(record))


def table(record):
    return np.frombuffer(record.values, "<f4").reshape(len(record.units), -1)


def test_any_value_comes_back_within_a_thousandth_and_is_rounded_only_once(records):
    chance, shape = np.random.default_rng(1), table(records[0]).shape
    values = (chance.normal(size=shape) * 10 ** chance.uniform(-6, 9, shape)).astype("<f4")
    values[1:6] = np.array([[np.nan], [-np.nan], [0.0], [np.inf], [-1.0]])
    found = stored(replace(records[0], values=values.tobytes()))
    np.testing.assert_allclose(table(found), values, rtol=2**-10)
    np.testing.assert_array_equal(table(found)[:, EXACT], values[:, EXACT])
    np.testing.assert_array_equal(table(found)[::5, 0], values[::5, 0])  # the inverters' power
    assert (found.seconds, stored(found).values) == (300, found.values)


def test_rounding_keeps_the_energy_and_a_record_small(records):
    before, after = (
        np.array([table(r)[:, 0] for r in rs]) for rs in (records, map(stored, records))
    )
    assert after.sum(axis=0, dtype=float) == pytest.approx(before.sum(axis=0, dtype=float), 5e-5)
    assert np.mean([len(pack_record(record)) for record in records]) < 325


@pytest.mark.parametrize("place", ["tmp_path", "postgres_url"])
def test_records_read_the_same_together_as_alone_and_can_be_thinned(records, place, request):
    with Store.open(request.getfixturevalue(place), create=True) as store:
        store.write([Update("roof", Output(records=records))])
        found = store.records("roof")
        span = moment(int(NOON) - 2 * DAY), moment(int(NOON) + DAY)
        thinned = list(store.blocks("roof", *span, bool, ["power"], every_s=1800))
    assert [each.values for each in found] == [stored(each).values for each in records]
    last_ends = {(each.end - 1) // 1800: each.end for each in records}
    assert [end for block in thinned for end in block.ends] == list(last_ends.values())


@pytest.mark.parametrize("count", [1, 3, 4, 30], ids="{} units".format)
@pytest.mark.parametrize(
    "rows", [slice(0), slice(1), slice(-1, None), slice(0, None, 5), slice(1, 3)]
)
def test_a_part_of_the_records_reads_as_in_the_whole(records, count, rows):
    units, fields = records[0].units[:count], ["cause", "power", "voltage"]
    cut = [replace(r, units=units, values=table(r)[:count].tobytes()) for r in records[::20]]
    packed = [(record.end, pack_record(record)) for record in cut]
    (block,) = unpack_blocks(units, packed, units[rows].__contains__, fields)
    whole = np.array([table(stored(record)) for record in cut])
    assert (block.units, block.of_site["seconds"]) == (units[rows], (300,) * len(cut))
    expected = whole[:, rows][:, :, [*map(RECORD_FIELDS.index, fields)]]
    np.testing.assert_array_equal(block.values, expected, strict=True)


def test_new_names_keep_their_rows(records):
    names = tuple(name.replace("inv1", "west").replace(".a", ".z") for name in records[0].units)
    assert stored(records[0], names).values == stored(records[0]).values


def test_the_records_of_format_1_still_add_up_to_their_ledger(tmp_path):
    (tmp_path / FILE_NAME).write_bytes((FIXTURES / "format-1" / FILE_NAME).read_bytes())
    with Store.open(tmp_path) as store:
        found, days = store.records("roof"), store.days(unit="inv2")
    row = found[0].units.index("inv2")
    assert len(found[0].units) > 3
    wh = np.nansum([table(record)[row, 0] * record.seconds / 3600 for record in found])
    assert wh == pytest.approx(sum(day.energy_wh for day in days), rel=1e-4)


def test_a_compact_record_that_was_stored_reads_the_same():
    found = unpack_record("roof", 300, ("a", "a.1", "a.2", "b"), bytes.fromhex(STORED))
    assert (found.seconds, found.elevation) == (300, 0.5)
    np.testing.assert_array_equal(table(found), np.arange(48).reshape(4, 12))
