"""Where `init` puts its draft: into a new fleet file, or beside the sites of one that exists."""

from collections.abc import Sequence
from pathlib import Path

import click

from detectors.fleet.file import FleetError
from streams.cli.proposals import settle
from streams.editing import FleetFile
from streams.errors import InputError
from streams.sources.draft.adding import addition
from streams.sources.draft.writing import DraftSite, write


class Target:
    """The fleet file that is made, or added to."""

    def __init__(self, path: Path, dry_run: bool, yes: bool) -> None:
        self.path, self.dry_run, self.yes = path, dry_run, yes
        self.file: FleetFile | None = None  # if it has sites, or only comments, as `start` makes it
        self._mistake: FleetError | None = None
        try:
            self.file = found if (found := FleetFile(path)).text else None
        except FleetError as error:  # It may be an earlier draft with open questions.
            self._mistake = error

    def keep_edits(self, content: bytes) -> None:
        """Refuse a file that can neither be added to, nor be written without a loss."""
        if not self.file and self.path.is_file() and self.path.read_bytes() not in (b"", content):
            cause = f", and nothing can be added to it ({self._mistake})" if self._mistake else ""
            raise InputError(
                f"{self.path} exists and may hold your edits{cause}; "
                "remove it or choose another --out"
            )

    def take(self, sites: list[DraftSite], kinds: list[str], files: Sequence[Path]) -> bool:
        """Returns whether the file has the sites now."""
        text = write(sites, kinds)
        unsettled = any(question.blocks for site in sites for question in site.questions)
        if self.file and self.file.text != text:
            if unsettled:
                raise InputError(f"{self.path} stays as it is until the questions are settled")
            proposal = self.file.propose(*addition(self.file, sites, files))
            return settle(proposal, self.dry_run, self.yes)
        if self.dry_run:
            click.echo(f"{text}Nothing was written.")
            return False
        self.keep_edits(text.encode())
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_bytes(text.encode())
        marks = text.count("# CHECK")
        advice = f" Look at what is marked CHECK ({marks}) first." if marks else ""
        click.echo(f"Wrote {self.path}.{advice}")
        if unsettled:
            click.echo(
                "Nothing runs until the questions are settled: edit it, or remove it and run again."
            )
        return True
