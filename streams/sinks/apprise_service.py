"""One Apprise URL: how much a message to it may hold, and which of its recipients took one."""

import hashlib
import logging
import threading
from collections.abc import Callable
from typing import Any, Final

from streams.errors import InputError

_SPARE: Final = 16  # characters, for the markup and the line break that join a title to its body
_TYPES: Final = {"critical": "failure", "warning": "warning", "resolved": "success"}


class AppriseService:
    """Any part of its URL may be a secret, so no message and no record holds one."""

    def __init__(self, name: str, url: str) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(
                "--notify and --routes need Apprise: install pvwatch with its extra [notify]"
            ) from None
        for talkative in ("apprise", "urllib3"):  # both quote URLs
            logging.getLogger(talkative).setLevel(logging.CRITICAL + 1)
        plugin: Any = apprise.Apprise.instantiate(url)
        if plugin is None:
            raise InputError(
                f"{name}: Apprise does not understand this URL; `apprise --details` lists its "
                "forms, such as mailtos://USER:PASSWORD@HOST and json://HOST/PATH"
            )
        self._plugin = plugin
        self._apprise = apprise.Apprise(plugin)
        self._lock = threading.Lock()  # alerts and digests share the plugin
        self.most_letters: int = plugin.body_maxlen
        self.most_lines: int = plugin.body_max_line_count  # or 0 for any number
        self.handles_overflow = plugin.overflow_mode != "upstream"  # the URL has `?overflow=`

    def fits(self, title: str, body: str) -> bool:
        """Whether the service takes this as one message, once Apprise has escaped it."""
        from apprise import conversion

        plugin = self._plugin
        convert: Callable[..., str] = conversion.convert_between
        shares_room = bool(plugin.title_maxlen <= 0 or plugin.overflow_amalgamate_title)
        text = f"{title}\n{body}" if shares_room else body
        escaped = convert("text", plugin.resolve_format("text"), text).replace("&nbsp;", " ")
        return len(escaped) + _SPARE * shares_room <= self.most_letters

    def send(self, state: str, title: str, body: str, reached: set[str]) -> bool:
        """Send to the recipients that are not in `reached`, and add those that take it. It blocks.

        Apprise only answers whether all of them have it. But for its own retries, each plugin asks
        `is_delivered` before it sends to a recipient, and calls `mark_delivered` afterwards.
        """
        plugin, kind = self._plugin, type(self._plugin)

        def mark(key: object, per_message: bool) -> str:
            piece = plugin._slot(key, per_message)[0]  # of a message that `?overflow=split` has cut
            # A bare object is Apprise's mark for a whole piece, and its repr differs in each run.
            who = "everyone" if type(key) is object else key
            return hashlib.sha256(repr((piece, who)).encode()).hexdigest()[:16]

        def is_delivered(key: object, per_message: bool = False) -> bool:
            return mark(key, per_message) in before or kind.is_delivered(plugin, key, per_message)

        def mark_delivered(key: object, per_message: bool = False) -> None:
            kind.mark_delivered(plugin, key, per_message)
            reached.add(mark(key, per_message))

        with self._lock:
            before = set(reached)
            plugin.is_delivered, plugin.mark_delivered = is_delivered, mark_delivered
            notify_type = _TYPES.get(state, "info")
            return bool(
                self._apprise.notify(body, title, notify_type=notify_type, body_format="text")
            )
