"""What the names of files say about the plant that they are of."""

import glob
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, takewhile
from pathlib import Path
from typing import Final

from detectors.fleet.text import slug
from streams.errors import InputError
from streams.formats import some
from streams.sources.draft.vocabulary import concepts_of

UNNAMED: Final = "plant"
DATED: Final = re.compile(r"(19|20)\d\d([-_.]?\d\d){1,5}|(\d\d[-_.]){2}(19|20)\d\d")

# They say what a file is, and so would fit any plant.
_COMMON: Final = re.compile(
    r"exports?|downloads?|desktop|documents|te?mp|data|daten|telemetry|readings|history|report|"
    r"logs?|logger|files?|copy|new|old|part|csv|xlsx?|json|plant|site|anlage|system|pv|solar|"
    r"inv|inverters?|wr|wechselrichter|min|day|daily|month|monthly|and|of|to|\w|"
    r"hour|hourly|meas|custom|api|anlagen?log|"
    r"(jan|feb)(r?uary?)?|ma(r|rch|rz|y|i)|apr(il)?|ju[nl][eiy]?|aug(ust)?|"
    r"(sep|nov|de[cz])(t|t?ember)?|o[ck]t(ober)?"
)
# These are a part of a name, but may as well tell the files of one plant apart.
_PLACE: Final = re.compile(
    r"east|west|south|north|ost|sud|sued|nord|upper|lower|left|right|roof|dach|house|home|haus"
)
_NUMBERS: Final = re.compile(r"[\d*]+([-_][\d*]+)*")
_LONGEST_FOLDER: Final = 200  # bytes
_SERIAL_DIGITS: Final = 4  # from which a word is no name with a number, such as `barn2`


class SeveralPlants(InputError):
    """Files have production on the same days, under names that sound like different plants."""

    def __init__(self, plants: dict[str, list[Path]]) -> None:
        self.plants = plants
        self.doubt = f"the files may be of {len(plants)} different plants: {some([*plants], 5)}"
        super().__init__(
            f"{self.doubt}. Give --separate for a site each, or --site ID if they are all of one"
        )


def name_of(paths: Sequence[Path]) -> str:
    """An id from the words that all the files' names share, or else their folders'."""
    for texts in map(_stem, paths), map(_folder, paths):
        first, *others = map(_naming, texts)
        if shared := [word for word in first if all(word in each for each in others)]:
            return "-".join(shared)
    return UNNAMED


def pattern(paths: Iterable[Path]) -> str:
    """A `match` for these files and for later ones like them."""
    paths = list(paths)
    names = sorted({DATED.sub("*", glob.escape(path.name)) for path in paths})
    name = names[0]
    if len(names) > 1:
        letters = zip(*(path.name for path in paths), strict=False)
        shared = takewhile(lambda each: len({*each}) == 1, letters)
        start = "".join(each[0] for each in shared).rstrip("0123456789")
        name = DATED.sub("*", glob.escape(start)).rstrip("*") + "*"
    folders = {_folder(path) for path in paths}
    if is_vague(name) and len(folders) == 1 and (_naming(*folders) or name.startswith("*")):
        # The folder tells the plant, so a number may as well be that of a week or a download.
        return f"{glob.escape(*folders)}/{_NUMBERS.sub('*', name)}"
    return name


def folder_of(site: str) -> str:
    """The name of a folder for all of a site's files. That is its id, if a folder can have it."""
    return site.replace("/", "-").encode()[:_LONGEST_FOLDER].decode(errors="ignore")


def is_vague(match: str) -> bool:
    """Whether a pattern has no word that another plant's files would lack."""
    return not _naming(match.rpartition(".")[0] or match)


def check_one_plant(paths: Sequence[Path], production: Mapping[Path, set[float]]) -> None:
    """`production` has the days of each file that has some. Raises `SeveralPlants`."""
    days: dict[tuple[str, str], set[float]] = {}
    for path, own in production.items():
        days.setdefault(_sound(path), set()).update(own)
    if any(one & other for one, other in combinations(days.values(), 2)):
        raise SeveralPlants(by_plant(paths))


def by_plant(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """Files by an id for their plant. That is their folder's name if they are in several."""
    is_spread = len({path.absolute().parent for path in paths}) > 1
    plants: dict[str, list[Path]] = {}
    texts = {path: _folder(path) if is_spread else _stem(path) for path in paths}
    whole = {path: slug(DATED.sub(" ", text)) or UNNAMED for path, text in texts.items()}
    short = {name: "-".join(_naming(name)) or name for name in whole.values()}
    for path, name in whole.items():
        is_clear = list(short.values()).count(short[name]) == 1
        plants.setdefault(short[name] if is_clear else name, []).append(path)
    return plants


def _sound(path: Path) -> tuple[str, str]:
    """What is left of a path without all that would also tell one plant's files apart."""
    folder, stem = (" ".join(_telling(text)) for text in (_folder(path), _stem(path)))
    return re.sub(r"\d", "", folder), re.sub(r"\d", "", stem)


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _folder(path: Path) -> str:
    return path.absolute().parent.name


def _naming(text: str) -> list[str]:
    """The words of a name that are worth keeping in an id.

    >>> _naming("Export_Smith House 2_2026-06-01")
    ['smith', 'house', '2']
    """
    kept: list[str] = []
    is_kept = False
    for word in slug(DATED.sub(" ", text)).split("-"):
        is_number = is_kept and word.isdigit() and len(word) < _SERIAL_DIGITS
        if is_kept := bool(is_number or _telling(word) or _PLACE.fullmatch(word)):
            kept.append(word)
    return kept


def _telling(text: str) -> list[str]:
    """The words of a name that are no date, no serial number and no common word."""

    def tells(word: str) -> bool:
        letters = re.sub(r"\d", "", word)
        is_name = letters and len(word) - len(letters) < _SERIAL_DIGITS
        is_common = _COMMON.fullmatch(letters) or _PLACE.fullmatch(letters)
        return bool(is_name) and not (is_common or concepts_of(letters))

    return [word for word in slug(DATED.sub(" ", text)).split("-") if tells(word)]
