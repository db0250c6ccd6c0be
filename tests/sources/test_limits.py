"""Small files that unpack to far more than the memory: each is read, or refused with its limit."""

import gzip
import zipfile
from datetime import datetime

import openpyxl
import pytest

from detectors.fleet.file import FleetError, parse_fleet
from streams.errors import InputError
from streams.fleet_file import load_fleet
from streams.sources.files import small_tables as tables
from streams.sources.files import workbooks
from streams.web.users import read_users
from tests.sources.conftest import utc

CSV = "time,inv1.p_ac\n2026-06-01T12:00:00Z,100\n"
MESSAGE = '{"site": "roof", "time": "2026-06-01T12:00:00Z", "values": {"inv1.p_ac": 100}}\n'
RECORD = '{"time": "2026-06-01T12:00:00Z", "inv1.p_ac": 100}\n'


def packed(start, filler, megabytes):
    """A gzip file may be many of them in a row, so a huge one costs nothing to make."""
    megabyte = gzip.compress(filler.encode() * (1_000_000 // len(filler)))
    return gzip.compress(start.encode()) + megabyte * megabytes


@pytest.mark.parametrize("start", [CSV, MESSAGE * 2, RECORD * 2], ids=["csv", "ours", "a portal's"])
def test_a_line_of_two_gigabytes_is_refused(read, start):
    with pytest.raises(InputError, match="line 3: it is longer than the limit of 4 MB"):
        read(packed(start, "1", 2000))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (packed(CSV, "1,", 1), "line 3: it has more than the limit of 100,000 columns"),
        (packed(CSV + '"', 'a","b\n', 2000), "line 3: a quotation mark is never closed"),
        (RECORD * 2 + '{"a": [' + "0," * 100_000 + "0]}", "limit of 100,000 columns"),
        (RECORD * 2 + '{"a":' * 600 + "0" + "}" * 600, "nested too deeply"),
        (RECORD * 2 + '{"a":' + "1" * 5000 + "}", "thousands of digits"),
        (f"[{MESSAGE}," + '{"a":' * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_a_row_without_end_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_parquet_row_has_the_limit_of_a_line(read):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    table = pyarrow.table({"time": ["2026-06-01T12:00:00Z"], "inv1.p_ac": ["1" * 5_000_000]})
    parquet.write_table(table, path := read.folder / "wide.parquet", compression="zstd")
    with pytest.raises(InputError, match="over the limit of 4 MB each"):
        read(path)


@pytest.mark.parametrize(
    ("filler", "cause"),
    [
        ("1", "limit of 4 MB for a line"),
        ("1" * 999 + "\n", "over the limit of 5 MB"),
        ("1," * 4999 + "1\n", "100,000 cells"),
    ],
    ids=range(3),
)
def test_the_tables_of_reports_and_field_tests_have_limits(read, monkeypatch, filler, cause):
    monkeypatch.setattr(tables, "MAX_TEXT_MB", 5)
    monkeypatch.setattr(tables, "MAX_CELLS", 100_000)
    (grid,) = tables.grids(read.save("model.csv", packed(CSV, filler, 2000)))
    with pytest.raises(InputError, match=cause):
        tables.lines_of(grid)


@pytest.mark.parametrize(("reader", "limit"), [(load_fleet, 50), (read_users, 10)])
def test_a_file_that_is_read_whole_has_a_limit(tmp_path, reader, limit):
    with (path := tmp_path / "huge").open("wb") as file:
        file.truncate(limit * 1_000_000 + 1)
    with pytest.raises(InputError, match=f"huge is larger than {limit} MB"):
        reader(path)


def aliased(mppts, inverters, sites):
    return f"""\
x-mppts: &m [{", ".join(f"{{id: m{n}}}" for n in range(mppts))}]
x-inverters: &i [{", ".join(f"{{id: i{n}, mppts: *m}}" for n in range(inverters))}]
x-site: &s {{latitude: 59, longitude: 10, timezone: UTC, inverters: *i}}
sites: [{", ".join(f"{{<<: *s, id: s{n}}}" for n in range(sites))}]
"""


def test_aliases_that_multiply_are_refused_and_a_template_for_many_sites_is_not():
    with pytest.raises(FleetError, match=r"line 4: the aliases expand to more than the limit of 1"):
        parse_fleet(aliased(100, 100, 100))
    assert len(parse_fleet(aliased(4, 5, 200)).sites) == 200


def workbook(path, *strays):
    book = openpyxl.Workbook()
    book.active.append(["time", "inv1.p_ac", "inv2.p_ac"])
    for minute, *powers in (0, 100, 200.5), (15, 300, None):
        book.active.append([datetime(2026, 6, 1, 14, minute), *powers])  # noqa: DTZ001
    for stray in strays:
        book.active[stray] = "x"
    book.create_sheet("empty")
    book.save(path)
    return path


@pytest.mark.parametrize("stray", ["Z1048576", "BZ1048576", "XFD1048576", "XFD9", "C200000"])
def test_a_workbook_with_a_stray_cell_is_read_as_it_is_without(read, stray):
    plain = read(workbook(read.folder / "plain.xlsx"))
    assert plain[0] == ("roof", utc("2026-06-01T12:00"), {"inv1.p_ac": 100, "inv2.p_ac": 200.5})
    assert read(path := workbook(read.folder / "stray.xlsx", stray)) == plain
    assert len(tables.lines_of(tables.grids(path)[0])) == 4


def test_a_sheet_with_stray_cells_in_every_row_has_a_limit(read, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 100_000)
    with pytest.raises(InputError, match="more than the limit of 100,000 cells"):
        read(workbook(read.folder / "wide.xlsx", *(f"XFD{n}" for n in range(1, 9))))


def open_document(path, rows, columns):
    """A small table, and a stray cell after so many empty rows and columns."""
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    row = "<table:table-row>{}</table:table-row>"
    table = "".join(row.format("".join(map(text.format, n.split(",")))) for n in CSV.split())
    gap = f'<table:table-cell table:number-columns-repeated="{columns}"/>'
    table += f'<table:table-row table:number-rows-repeated="{rows}">{gap}</table:table-row>'
    table += row.format(gap + text.format("x"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{table}</table:table>')
    return path


def test_another_format_is_read_as_far_as_it_can_be_and_then_refused(read):
    assert read(open_document(read.folder / "near.ods", 10_000, 20)) == read(CSV)
    with pytest.raises(InputError, match="delete the stray cells"):
        read(open_document(read.folder / "far.ods", 1_048_000, 77))
