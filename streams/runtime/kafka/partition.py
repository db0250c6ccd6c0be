"""What a worker knows of one partition of the telemetry topic."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Final

from aiokafka import AIOKafkaConsumer, TopicPartition

from detectors.results import Incident
from streams.runtime.kafka.changelog import Changelog, Saved
from streams.store import Update

_REMEMBERED: Final = timedelta(hours=2)


@dataclass(slots=True)
class Partition:
    """It lasts from recovery until another worker may have had the partition."""

    number: int
    changelog: Changelog
    position: int  # the first offset that has not been fed
    committed: int | None
    ended: dict[str, tuple[Incident, ...]] = field(default_factory=dict)  # see `Saved`

    def saved(self, update: Update) -> Saved | None:
        """What the changelog is to hold after this update, if it has a checkpoint."""
        site = update.site
        ended = {incident.id: incident for incident in self.ended.pop(site, ())}
        ended |= {i.id: i for i in update.output.incidents if i.alerted_at and i.ended_at}
        since = update.as_of - _REMEMBERED.total_seconds()
        if recent := tuple(i for i in ended.values() if i.updated_at.timestamp() >= since):
            self.ended[site] = recent
        return None if update.checkpoint is None else Saved(update.checkpoint, recent)


async def resumptions(
    consumer: AIOKafkaConsumer, places: list[TopicPartition]
) -> list[tuple[int, int | None]]:
    """For each partition, the offset at which reading goes on and the one that is committed."""
    starts = await consumer.beginning_offsets(places)
    ends = await consumer.end_offsets(places)
    committed = [await consumer.committed(place) for place in places]
    return [
        (offset if starts[place] <= (offset or -1) <= ends[place] else starts[place], offset)
        for place, offset in zip(places, committed, strict=True)
    ]
