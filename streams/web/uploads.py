"""Files that are sent over HTTP, written to disk as they come and within limits."""

import asyncio
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Final

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from streams.limits import MB
from streams.web.access import Denied

MAX_UPLOAD_MB: Final = 100  # in one request
MOST_FILES: Final = 400  # a year of daily files
KEEP_S: Final = 3600  # after it was last used

_LONGEST_NAME: Final = 200  # bytes
_MOST_FIELDS: Final = 50
_LONGEST_FIELD: Final = 2000  # bytes


def is_file_name(name: str) -> bool:
    """Whether it names a file, and no other folder."""
    plain = name.isprintable() and name.strip(".") and not {*name} & {*"/\\"}
    return bool(plain) and len(name.encode()) <= _LONGEST_NAME


async def save(chunks: AsyncIterator[bytes], path: Path, used: int = 0) -> int:
    """Returns the file's size. `used` are the bytes of the request's other files."""
    path.parent.mkdir(exist_ok=True)
    with _whole(), path.open("wb") as file:
        async for chunk in chunks:
            if used + file.tell() + len(chunk) > MAX_UPLOAD_MB * MB:
                what = "the files are together" if used else "the file is"
                raise Denied(413, f"{what} larger than the limit of {MAX_UPLOAD_MB} MB")
            await asyncio.to_thread(file.write, chunk)
        return file.tell()


async def read_form(request: web.Request, fields: dict[str, str], folder: Path) -> list[Path]:
    """Put a form's texts into `fields`, and its files into `folder`. Raises `Denied`."""
    if request.content_type != "multipart/form-data":
        raise Denied(400, "the form did not arrive as this page sends it")
    sizes: dict[Path, int] = {}
    with _whole():
        texts = count(1)
        async for part in await request.multipart():
            if not isinstance(part, BodyPartReader):
                raise ValueError("a form within a form")
            if not part.filename:  # as is a file's field that was left empty
                if next(texts) > _MOST_FIELDS:
                    raise Denied(413, "the form has too many fields")
                fields[part.name or ""] = await _text(part)
            elif len(sizes) == MOST_FILES:
                raise Denied(413, f"there are over {MOST_FILES} files; send them in several parts")
            elif not is_file_name(part.filename):
                raise Denied(
                    400, f"the name {part.filename[:50]!r} cannot be used; rename the file"
                )
            elif (path := folder / part.filename) in sizes:
                raise Denied(400, f"two of the files are called {part.filename!r}")
            else:
                sizes[path] = await save(_chunks(part), path, sum(sizes.values()))
    return [*sizes]


class Shelf:
    """Where uploads lie while they are worked on, each in a folder of its own."""

    def __init__(self, data: Path) -> None:
        self._root = data.absolute() / ".uploads"

    def new_folder(self) -> Path:
        self._root.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=self._root))

    def remove(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def sweep(self, in_use: set[Path]) -> None:
        """Remove what a process has left behind that was killed."""
        for folder in {*self._root.glob("*")} - in_use:
            if folder.stat().st_mtime < time.time() - KEEP_S:
                self.remove(folder)


async def _chunks(part: BodyPartReader) -> AsyncIterator[bytes]:
    while chunk := await part.read_chunk(MB):
        yield chunk


async def _text(part: BodyPartReader) -> str:
    text = b""
    async for chunk in _chunks(part):
        if len(text := text + chunk) > _LONGEST_FIELD:
            raise Denied(413, "one of the fields is too long")
    return text.decode(errors="replace")


@contextmanager
def _whole() -> Iterator[None]:
    try:
        yield
    except (web.RequestPayloadError, ConnectionError, HttpProcessingError, ValueError):
        raise Denied(400, "the body is cut short, or not encoded as its headers say") from None
