"""Tells a destination when pvwatch's own troubles begin and end."""

from datetime import datetime, timedelta
from typing import Final

from streams.formats import some
from streams.sinks.alert import DeliveryError, Destination
from streams.sinks.troubles import Kind, Trouble, Troubles
from streams.sinks.watched import Monitors

_RESEND: Final = timedelta(minutes=1)  # to a destination that needs repeats


class TroubleAlerts:
    """It remembers in memory only, as the store may be what is in trouble."""

    def __init__(self, troubles: Troubles, destination: Destination, monitors: Monitors) -> None:
        self._monitors = monitors
        self._troubles = troubles
        self._destination = destination
        self._told: dict[Kind, tuple[Trouble, datetime]] = {}
        # Of a message that only some recipients have: whether it says "over", and who has it.
        self._partly: dict[Kind, tuple[bool, set[str]]] = {}

    async def deliver(self, now: datetime) -> None:
        """Send what is due. Raises `DeliveryError`."""
        current = {each.kind: self._own_part(each) for each in self._troubles.current()}
        due = [trouble for trouble in current.values() if trouble and self._is_due(trouble, now)]
        errors = [await self._announce(trouble, now, over=False) for trouble in due]
        for kind, (trouble, _) in list(self._told.items()):
            if not (current[kind] if kind in current else self._troubles.lingers(kind)):
                errors.append(await self._announce(trouble, now, over=True))
        if missed := next(filter(None, errors), None):
            raise missed

    def _own_part(self, trouble: Trouble) -> Trouble | None:
        """As much of a trouble as the destination is to hear of."""
        route, severity = self._destination.route, trouble.rule.severity
        if not (trouble.sites and route.is_limited):
            return trouble if route.takes_trouble(severity) else None
        watched = filter(None, map(self._monitors.get, trouble.sites))
        own = [each.site.id for each in watched if route.takes(each.site, severity)]
        cause = f"This includes {len(own):,} of your sites: {some(own)}"
        return trouble._replace(causes={"": cause}) if own else None

    async def _announce(
        self, trouble: Trouble, now: datetime, *, over: bool
    ) -> DeliveryError | None:
        """Raises if nobody has the message, and returns the error if only some do."""
        kind = trouble.kind
        was_over, reached = self._partly.get(kind, (over, set()))
        reached = reached if was_over == over else set()
        try:
            await self._destination.announce(trouble, now, reached, over=over)
        except DeliveryError as error:
            if not reached:
                raise
            self._told[kind], self._partly[kind] = (trouble, now), (over, reached)
            return error
        self._partly.pop(kind, None)
        self._told[kind] = trouble, now
        if over:
            del self._told[kind]
        return None

    def _is_due(self, trouble: Trouble, now: datetime) -> bool:
        if trouble.kind in self._partly:
            return True
        if trouble.kind in self._told:
            waited = abs(now - self._told[trouble.kind][1])
            return self._destination.idempotent and waited >= _RESEND
        own = trouble.causes.keys() == {self._destination.name}  # then it is over once it is told
        return not own and now.timestamp() - trouble.since >= trouble.rule.grace_s
