"""Who a request is from, and what they may do."""

from enum import IntEnum
from typing import Final, NamedTuple

from aiohttp import web

from streams.store.limited import Limit


class Role(IntEnum):
    """Each may do all that the one before it may."""

    VIEWER = 1  # reads
    OPERATOR = 2  # answers incidents and plans maintenance
    ADMIN = 3  # edits the fleet


class Visitor(NamedTuple):
    """One who has shown a login or the token. The bare token has no name."""

    name: str
    role: Role = Role.OPERATOR
    limit: Limit | None = None  # None for all sites

    @property
    def is_owner(self) -> bool:
        """Whether this is a customer, who is not shown the crew's work."""
        return self.role is Role.VIEWER and self.limit is not None and bool(self.limit.owners)


VISITOR: Final = web.RequestKey[Visitor | None]("visitor")  # who an admitted request is from
