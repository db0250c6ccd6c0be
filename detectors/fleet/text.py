"""Text as people save and type it: encodings, and the nearest valid spelling."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_MARKS = (  # UTF-32's marks begin like UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|\b[À-ÿ]{3}\b|[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€£°²µ×·–—\u2018’“”„…«»\xa0]"
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


OR_WESTERN = "pvwatch.cp1252"
"""An error handler for decoding: what is not valid in the encoding is read as Windows-1252."""
codecs.register_error(OR_WESTERN, _as_western)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, by a byte-order mark or UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pairs = len(head := head[:200]) // 2
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if odd > pairs / 2 > even * 4:
        return "utf-16-le"
    if even > pairs / 2 > odd * 4:
        return "utf-16-be"
    return None


def is_garbled(text: str) -> bool:
    """Whether text looks like that of another code page, decoded as Windows-1252."""
    return any(
        "\ufffd" in found or b"?" not in found.encode("cp1252", "replace")
        for found in _NOT_WESTERN.findall(text)
    )


def squash(name: str) -> str:
    """A name without what people vary when they type it: case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def unaccented(text: str) -> str:
    """Text in lower case and without its accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def slug(name: str) -> str:
    """A name as an id.

    >>> slug("Müller & Söhne, Dach 2")
    'muller-sohne-dach-2'
    """
    return re.sub(r"[\W_]+", "-", unicodedata.normalize("NFC", unaccented(name))).strip("-")


def suggest(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest valid one, or a few that exist."""
    spellings = {name.casefold(): name for name in valid}
    if near := get_close_matches(word.casefold(), spellings, n=1):
        return f"; did you mean {spellings[near[0]]!r}?"
    if 0 < len(spellings) <= 20:
        return f"; expected one of: {', '.join(spellings.values())}"
    return ""
