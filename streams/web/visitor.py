"""Who a request is from."""

from typing import Final, NamedTuple

from aiohttp import web

from streams.store.limited import Limit
from streams.web.rights import Role


class Visitor(NamedTuple):
    """One who has shown a login or the token. The bare token has no name."""

    name: str
    role: Role = Role.OPERATOR
    limit: Limit | None = None  # None for all sites
    is_guest: bool = False  # has shown nothing, and is let in all the same

    @property
    def is_owner(self) -> bool:
        """Whether this is a customer, who is not shown the crew's work."""
        return self.role is Role.VIEWER and self.limit is not None and bool(self.limit.owners)


VISITOR: Final = web.RequestKey[Visitor | None]("visitor")  # who an admitted request is from
HAS_SESSION: Final = web.RequestKey[bool]("has_session")  # and so can log out
