"""What the per-frame stages know of a site's neighbours. The hourly stage writes it."""

from typing import ClassVar, Final

from detectors.base.durations import DAY
from detectors.base.state import Stateful

LONGEST_BLACKOUT: Final = 3 * DAY  # After this long, each site that is still dark is announced.


class Town(Stateful):
    """What the neighbours say may hold an alert back. It changes nothing else in a frame."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "halted_at", "noticed_at", "too_dull", "stopped_with", "speaks", "ran_since", "ran_until",
    )  # fmt: skip

    def __init__(self) -> None:
        self.watched = False  # Neighbours or a weather service will show the light of each hour.
        self.halted_at = 0  # when the whole site stopped, or 0 while it runs
        self.noticed_at = 0  # the end of the frame that showed that
        self.too_dull = False  # They showed hardly any light in the latest hour since then.
        self.stopped_with = 0  # how many neighbours stopped with it, if most did and are still dark
        self.speaks = False  # This site's alert stands for them all.
        # Its latest run, which only a halt breaks. It is since 0 if it was not seen to begin.
        self.ran_since = self.ran_until = 0

    def holds(self, now: int) -> bool:
        """Whether a stop of the whole site is a storm, or a blackout that another site tells of.

        Its first frame is always held, which gives the neighbours time to say so.
        """
        if not self.halted_at:
            return False
        shared = self.stopped_with > 0 and now - self.halted_at < LONGEST_BLACKOUT
        return now == self.noticed_at or self.too_dull or (shared and not self.speaks)
