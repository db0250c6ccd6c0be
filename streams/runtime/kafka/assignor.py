"""Which worker gets which partition."""

from collections.abc import Callable
from typing import Any

from aiokafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from detectors.checkpoint import FORMAT


def assignor(generation: Callable[[], int]) -> type[AbstractPartitionAssignor]:
    """One member's. It leaves partitions where they are, as each that moves has to be restored."""

    class Sticky(StickyPartitionAssignor):  # type: ignore[misc]
        """aiokafka keeps a member's last assignment on the class, so each needs its own."""

        # Kafka admits only members that agree on this. So none is handed a partition whose
        # checkpoints a later release has written, and which it would set aside as damaged.
        name = f"pvwatch-{FORMAT}"

        @classmethod
        def on_assignment(cls, assignment: Any) -> None:
            super().on_assignment(assignment)
            # aiokafka leaves this out. By it, a worker that was frozen yields to its heirs.
            cls.on_generation_assignment(generation())

    return Sticky
