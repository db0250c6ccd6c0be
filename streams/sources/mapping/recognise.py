"""What kind of file is this, and which of the fleet file's `files` entries are meant for it?"""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import msgspec

from detectors.fleet import Site
from detectors.fleet.sources import Files
from detectors.fleet.units import UNITS
from streams.errors import InputError
from streams.sources.files.grids import Delimited, Grid, TextFile, binary_grids
from streams.sources.files.json_lines import has_messages
from streams.sources.files.nested import Nested, is_json
from streams.sources.files.notes import Warn
from streams.sources.mapping.layout import Layout, mapped_layout, mapping_fit, own_layout
from streams.sources.mapping.message_files import JsonLines
from streams.sources.mapping.names import Index
from streams.sources.mapping.table import Table
from streams.sources.mapping.vendors import solarlog, vendor_layout

Source = Table | JsonLines
_SETTINGS = ("encoding", "decimal", "date_order", "date", "timezone")
_NO_TABLE = (
    "has no table with times and readings; export the plant's history by the minute or hour, "
    "as CSV, a workbook or JSON"
)
_UNKNOWN = (
    "is neither telemetry (a column `time` and channels such as `inv1.p_ac`) nor a known export, "
    "and no mapping in the fleet file fits it; `pvwatch init` drafts one"
)


class _Entry(NamedTuple):
    site: Site
    files: Files


def open_sources(
    index: Index,
    paths: Sequence[Path],
    warn: Warn,
    unknown: Callable[[Grid], bool] | None = None,
    words: Sequence[str] = (),
) -> list[Source]:
    """A source for each table or log in the files.

    `unknown` is offered each table that is not recognised, and says whether it takes it.
    `words` tell a code page, besides the fleet's own names.
    """
    everything = [_Entry(site, files) for site in index.fleet.sites for files in site.files]
    sources: list[Source] = []
    scripts, descriptions = [], []
    for path in dict.fromkeys(paths):
        if not path.is_file():
            cause = "is a folder or a pipe; name files" if path.exists() else "does not exist"
            raise InputError(f"{path} {cause}")
        entries = _entries_for(path, everything)
        grids = binary_grids(path)
        if grids is None:
            encoding = next((e.files.encoding for e in entries if e.files.encoding), None)
            file = TextFile(path, encoding, [*index.foreign_names, *words])
            if solarlog.is_readings(file):
                scripts.append((file, entries))
            elif solarlog.is_description(file):
                descriptions.append(path)
            elif solarlog.is_other_script(file):
                warn(f"{path} has no readings by the minute and is left out")
            elif is_json(file) and has_messages(file):
                sources.append(JsonLines(file))
            elif is_json(file):
                grids = [Nested(file)]
            else:
                grids = [Delimited(file)]
        if grids is not None:
            sources += _tables(path, grids, entries, warn, unknown)
    sources += [_table(solarlog.describe(file, descriptions), each) for file, each in scripts]
    return sources


def is_named(path: Path, files: Files) -> bool:
    """Whether an entry's `match` fits a file."""
    name = path.absolute().as_posix().casefold()
    return bool(files.match and fnmatchcase(name, f"*/{files.match.casefold()}"))


def _entries_for(path: Path, entries: list[_Entry]) -> list[_Entry]:
    """The entries that may apply, those that name the file first. They rule out other sites'."""
    named = [e for e in entries if is_named(path, e.files)]
    if own := {e.site.id for e in named if e.files.match != "*"}:  # That may date from a lone site.
        named = [e for e in named if e.site.id in own]
    sites = {entry.site.id for entry in named}
    return named + [e for e in entries if not e.files.match and (not sites or e.site.id in sites)]


def _tables(
    path: Path,
    grids: list[Grid],
    entries: list[_Entry],
    warn: Warn,
    unknown: Callable[[Grid], bool] | None,
) -> list[Table]:
    tables, left_out, taken = [], [], False
    for grid in (grid for grid in grids if grid.head):
        own = [
            e for e in entries if (e.files.sheet or grid.sheet).casefold() == grid.sheet.casefold()
        ]
        if any(entry.files.skip for entry in own):
            taken = True
            warn(f"{grid.name} is left out, as `skip` in the fleet file says")
        elif unknown and not _is_known(grid) and unknown(grid):
            taken = True
        elif found := _recognise(grid, own):
            tables += found
        else:
            left_out.append(grid)
    if left_out and not (tables or taken):
        cause = _NO_TABLE if unknown else _UNKNOWN
        raise InputError(f"{left_out[0].name} {cause}")
    for grid in left_out:
        warn(f"{grid.name} is not recognised and is left out")
    if not (tables or taken or left_out):
        warn(f"{path} is empty")
    return tables


def _is_known(grid: Grid) -> bool:
    """Whether a table is in a format that needs no mapping, and does not merely look like one."""
    if own := own_layout(grid):
        measured = [column for column in own.columns if UNITS[column.address.field]]
        return len(measured) >= len(own.remarks)
    try:
        return vendor_layout(grid) is not None
    except InputError:
        return False


def _recognise(grid: Grid, entries: list[_Entry]) -> list[Table]:
    """By a mapping that fits wholly, else as a known format, else by a mapping that half fits."""
    fits = [(*mapping_fit(grid, e.files), e) for e in entries if e.files.channels]
    best = max((share for share, _, _ in fits), default=0.0)
    if best < 1 and (layout := own_layout(grid) or vendor_layout(grid)):
        return [_table(layout, entries)]
    chosen = [
        (h, e)
        for share, h, e in fits
        if h and share == best and share > (0 if e.files.match else 0.49)
    ]
    if any(entry.files.match for _, entry in chosen):
        chosen = [(header, entry) for header, entry in chosen if entry.files.match]
    claims: dict[bytes, Site] = {}
    for _, (site, files) in chosen:
        claim = msgspec.json.encode([(each.column, each.where) for each in files.channels.values()])
        if not files.device and claims.setdefault(claim, site) is not site:
            raise InputError(
                f"{grid.name} fits the mappings of both {claims[claim].id!r} and {site.id!r}; "
                "name each site's files with `match`"
            )
    return [
        Table(mapped_layout(header, files), _settings([files], entries, [site]), [site])
        for header, (site, files) in chosen
    ]


def _table(layout: Layout, entries: list[_Entry]) -> Table:
    sites = list({e.site.id: e.site for e in entries if e.files.match}.values())
    return Table(layout, _settings([], entries, sites), sites)


def _settings(own: list[Files], entries: list[_Entry], sites: list[Site]) -> Files:
    """Each setting from the first entry that has it. Those of other mappings do not count."""
    ids = {site.id for site in sites}
    own = own + [e.files for e in entries if not e.files.channels and (not ids or e.site.id in ids)]
    found = {
        name: value for files in own[::-1] for name in _SETTINGS if (value := getattr(files, name))
    }
    return Files(**found)
