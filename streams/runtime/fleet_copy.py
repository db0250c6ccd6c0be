"""A worker's own fleet file, as a working copy of the fleet in the store.

What has been edited in the file since it was last seen goes into the log. What has been changed on
the pages is written into the file, unless that would overwrite an edit.
"""

import logging
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

from detectors.fleet.file import FleetError, decode
from streams.editing import FleetFile, Proposal, content_of, write
from streams.editing.merging import Difference, SiteChange, changes_between
from streams.errors import InputError
from streams.runtime.editor import Editor, History, check_runnable
from streams.store import StoreError
from streams.store.fleet_log import LAST_READ, Change, Copy

logger = logging.getLogger(__name__)

_UNREAD: Final = "it has edits of its own, and pvwatch has not been told to read them"


class FleetCopy:
    """`name` tells it from the other workers' files. Each method blocks."""

    def __init__(self, editor: Editor, path: Path, name: str) -> None:
        self.path = path
        self.lack = ""  # why the file differs from the fleet that runs
        self._editor, self._log, self._name = editor, editor.log, name

    def take_in(self) -> None:
        """Log what has been edited in the file. Raises `FleetError`, `InputError` or `OSError`."""
        while True:
            number, running = self._editor.running()
            seen, text = self._seen(), self._text(content_of(self.path))
            if not text and not self.path.exists():
                if number and not self._log.latest_from_pages():  # It would not be written anew.
                    raise InputError(f"{self.path} is missing")
                return
            if self._is_known(text, seen):
                return
            edited = FleetFile(self.path, text)
            if running.sites and edited.is_blank:
                raise InputError(f"{self.path} is empty; it needs a list of `sites`")
            merged = self._merged(FleetFile(self.path, seen.text), edited, running)
            check_runnable(merged.fleet)
            after = {site.id: site for site in merged.fleet.sites}
            sites = running.changes_to(merged.text, after) if number else []
            change = Change(
                number=number + 1,
                at=datetime.now(UTC).replace(microsecond=0),
                source="file",
                summary="The fleet file was edited" if number else "The fleet file was first read",
                overrules=self._overruled(sites, seen.number),
            )
            if self._log.append(change, sites, merged.text, read=(self._name, text)):
                return

    def write_back(self) -> None:
        """Bring the changes from the pages into the file, or note in `lack` why it differs."""
        try:
            lack = self._write_back()
        except StoreError:
            raise
        except OSError as error:
            lack = f"pvwatch cannot write it ({error.strerror})"
        except (InputError, FleetError):
            lack = _UNREAD
        if lack and lack != self.lack:
            logger.info("%s differs from the fleet that runs, because %s", self.path, lack)
        self.lack = lack

    def _write_back(self) -> str:
        content = content_of(self.path)
        text = self._text(content)
        is_known = self._is_known(text, self._seen()) or not self.path.exists()
        number, running = self._editor.running()
        if running.text == text:
            return ""
        if not is_known:
            return _UNREAD
        latest = self._log.latest_from_pages()
        if not (running.fleet.editable and latest) or self._log.has_run(text, since=latest):
            return "another worker has read a later one"  # `git pull` is to find this untouched.
        write(self.path, running.text, content)
        self._log.note_copy(self._name, Copy(number, running.text))
        return ""

    def _seen(self) -> Copy:
        """What the file held when it was last looked at. A new worker's is taken for the usual."""
        return self._log.copy(self._name) or self._log.copy(LAST_READ) or Copy(0, "")

    def _is_known(self, text: str, seen: Copy) -> bool:
        """Whether the file is unedited, or has only caught up with what the log has."""
        number = self._log.number_of_text(text, since=seen.number)
        if number is None and text != seen.text:
            return False
        if (copy := Copy(number or seen.number, text)) != self._log.copy(self._name):
            self._log.note_copy(self._name, copy)
        return True

    def _text(self, content: bytes) -> str:
        return decode(content, str(self.path))

    def _merged(self, seen: FleetFile, edited: FleetFile, running: FleetFile) -> Proposal:
        """The edited file, with what it has not been told. Where both differ, the edit wins."""
        wanted = dict(running.sites)
        for change in changes_between(seen.sites, edited.sites):
            if (site := change.onto(wanted.get(change.id))[0]) is None:
                wanted.pop(change.id, None)
            else:
                wanted[change.id] = site
        untold = edited.changes_to(running.text, wanted) if edited.fleet.editable else []
        while True:
            try:
                return edited.with_changes(untold)
            except (FleetError, InputError) as error:  # as for work on an inverter that has gone
                id = error.site if isinstance(error, FleetError) else None
                others = [each for each in untold if each.id != id]
                untold = others if len(others) < len(untold) else []

    def _overruled(self, sites: list[SiteChange], seen: int) -> tuple[int, ...]:
        """The changes from the pages that these put back, or overwrite without having had them."""
        if not self._log.latest_from_pages():
            return ()
        history = History(self._log, [site.id for site in sites])

        def overruled(site: str, difference: Difference) -> int:
            if (found := history.last_to_touch(site, difference)) is None:
                return 0
            change, made = found
            puts_back = difference.new == made.old and difference.place == made.place
            is_lost = puts_back or change.number > seen
            return change.number if change.source == "pages" and is_lost else 0

        numbers = {overruled(site.id, each) for site in sites for each in site.differences()}
        return tuple(sorted(numbers - {0}))
