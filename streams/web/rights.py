"""A login's role and limit, and how the file of users writes them."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Final, NamedTuple, Self
from urllib.parse import quote, unquote

from detectors.fleet import LABEL_NAME
from streams.errors import InputError
from streams.store.limited import Limit

_LABEL: Final = "label."  # before a label's name


class Role(IntEnum):
    """Each may do all that the one before it may."""

    VIEWER = 1  # reads
    OPERATOR = 2  # answers incidents and plans maintenance
    ADMIN = 3  # edits the fleet

    def __str__(self) -> str:
        return self.name.lower()


class Rights(NamedTuple):
    """The defaults are those of a line that states none.

    >>> rights = Rights.parse("viewer, owner=Berg%2C Kim, label.team=north")
    >>> rights.in_words()
    'a viewer of the sites with the owner Berg, Kim and the label team=north'
    >>> rights.written()
    'viewer,owner=Berg%2C Kim,label.team=north'
    """

    role: Role = Role.OPERATOR
    limit: Limit | None = None  # None for all sites

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises `InputError` for any word that it does not know, as that may be a limit."""
        role, *parts = (part.strip() for part in text.split(","))
        if role.upper() not in Role.__members__:
            raise InputError("the brackets must begin with viewer, operator or admin")
        owners, labels = [], []
        for part in parts:
            key, _, value = (unquote(word.strip()) for word in part.partition("="))
            if key == "owner":
                owners.append(value)
            elif key.startswith(_LABEL):
                labels.append((key.removeprefix(_LABEL), value))
            else:
                raise InputError(f"a limit must look like owner=ID or {_LABEL}KEY=VALUE")
        return cls(Role[role.upper()], limit_to(owners, labels))

    def written(self) -> str:
        owners, labels = self.limit or ((), ())
        pairs = [("owner", id) for id in owners] + [(_LABEL + key, value) for key, value in labels]
        return ",".join([str(self.role), *(f"{key}={_escaped(value)}" for key, value in pairs)])

    def in_words(self) -> str:
        who = f"{'a' if self.role is Role.VIEWER else 'an'} {self.role}"
        if self.limit is None:
            return f"{who} of all sites"
        needs = [f"the owner {' or '.join(self.limit.owners)}"] if self.limit.owners else []
        needs += [f"the label {k}={' or '.join(v)}" for k, v in self.limit.values().items()]
        return f"{who} of the sites with {' and '.join(needs)}"


def limit_to(owners: Iterable[str], labels: Iterable[tuple[str, str]]) -> Limit | None:
    """None if neither is given. Raises `InputError`."""
    limit = Limit(tuple(owner.strip() for owner in owners), tuple(labels))
    if "" in limit.owners:  # which is the owner of every site that has none
        raise InputError("an owner's id cannot be empty")
    if not all(LABEL_NAME.fullmatch(name) and value for name, value in limit.labels):
        raise InputError("a label needs a value, and a name of letters, digits and underscores")
    return limit if limit.owners or limit.labels else None


def _escaped(value: str) -> str:
    return "".join(
        letter if letter.isprintable() and letter not in "%,:]" else quote(letter, errors="replace")
        for letter in value
    )
