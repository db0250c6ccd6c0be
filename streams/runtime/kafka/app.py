"""The Faust app's settings, and a consumer that hands the agent whole fetches."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Container, Mapping
from typing import Any, Final, TypeVar, cast

import faust
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaConnectionError
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP, ConsumerMessage

from streams.runtime.kafka.assignor import assignor
from streams.runtime.kafka.cluster import Cluster, stop_consumer

T = TypeVar("T")

# A worker that was killed is noticed in so long, the least that a broker allows by default.
SESSION_S: Final = 6.0

_GLANCE_S: Final = 0.1
_FAUST_LOG: Final = logging.getLogger("faust")  # the chatter of these subclasses is not ours


class _Thread(AIOKafkaConsumerThread):
    logger = _FAUST_LOG

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        """Faust has no setting for the assignor."""
        consumer = super()._create_worker_consumer(transport)
        sticky = assignor(lambda: consumer._coordinator.generation)
        consumer._partition_assignment_strategy = [sticky]
        return consumer

    async def on_thread_stop(self) -> None:
        if self._consumer is not None:
            await stop_consumer(self._consumer)
        await super().on_thread_stop()


class Fetch(ConsumerMessage):
    """Consecutive records of one partition, as one message with the offset of the last."""

    records: list[ConsumerRecord]
    consumer: "FetchConsumer"


class FetchConsumer(Consumer):
    """Faust spends about as long on passing a message on as a monitor does on judging it.

    So this passes on a `Fetch` at a time. It is also sure to read again what a rebalance dropped.
    """

    logger = _FAUST_LOG
    readable: Container[int] | None = None  # the other partitions wait, and hold up no fetch

    def _new_consumer_thread(self) -> AIOKafkaConsumerThread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def seek_to_committed(self) -> Mapping[TP, int]:
        """Faust's own stays where it is in a partition that has no committed offset."""
        return await self.call(_rewind, self.app.conf.broker_request_timeout)

    @property
    def refusal(self) -> BaseException | None:
        """Why aiokafka has given up joining. It would say so at a fetch, which Faust never asks."""
        group = getattr(self._thread._consumer, "_coordinator", None)
        return getattr(group, "_pending_exception", None)

    async def call(
        self, action: Callable[[AIOKafkaConsumer], Awaitable[T]], patience_s: float
    ) -> T:
        """Use aiokafka's consumer in its own thread. Errors are raised, and do not end the app."""

        async def run() -> T:
            return await asyncio.wait_for(action(self._thread._ensure_consumer()), patience_s)

        if self.crashed or self.should_stop:
            raise KafkaConnectionError("the consumer has stopped")
        answer = asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(run(), self._thread.thread_loop)
        )
        answer.add_done_callback(lambda done: done.cancelled() or done.exception())  # if unawaited
        # A thread that ends cancels its calls, and that must not pass for our own cancellation.
        await asyncio.wait([answer], timeout=patience_s + 1)
        if not answer.done() or answer.cancelled():
            raise TimeoutError
        return answer.result()

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:  # noqa: ASYNC109
        wanted = active_partitions
        if wanted and self.readable is not None:
            wanted = {place for place in wanted if place.partition in self.readable}
            if not wanted:  # to aiokafka, none would mean all
                await asyncio.sleep(_GLANCE_S)
                return {}
        fetched = await super()._getmany(
            wanted, timeout if wanted == active_partitions else _GLANCE_S
        )
        return {place: [records] for place, records in fetched.items() if records}

    def _to_message(self, tp: TP, record: Any) -> Fetch:
        place = tp.topic, tp.partition, record[-1].offset
        generation = self.app.consumer_generation_id
        fetch = Fetch(*place, 0.0, 0, None, None, b"", None, tp=tp, generation_id=generation)
        fetch.records, fetch.consumer = record, self
        return fetch

    def on_buffer_full(self, tp: TP) -> None:
        """A full queue holds the fetcher up anyway. Faust would also have it sleep for a second."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would complain that it makes no commits itself."""


async def _rewind(consumer: AIOKafkaConsumer) -> dict[Any, int]:
    offsets: dict[TopicPartition, int] = await consumer.seek_to_committed()
    if uncommitted := [place for place, offset in offsets.items() if not offset]:
        await consumer.seek_to_beginning(*uncommitted)
    return offsets


class _App(faust.App):
    logger = _FAUST_LOG

    def _create_directories(self) -> None:
        """It has no tables to keep in them."""


def make_app(cluster: Cluster, group: str) -> faust.App:
    """An app without tables or a web server, whose messages are bytes."""
    return _App(
        group,
        broker=[f"kafka://{broker}" for broker in cluster.brokers],
        broker_credentials=_credentials(cluster),
        broker_client_id="pvwatch",
        broker_session_timeout=SESSION_S,
        broker_heartbeat_interval=1.0,
        broker_rebalance_timeout=10.0,
        broker_request_timeout=20.0,
        # Without a limit, one long backlog stalls the fetcher.
        broker_max_poll_records=500,
        # A worker that waits for its store must not be thrown out of the group for it.
        broker_max_poll_interval=86_400.0,
        consumer_auto_offset_reset="earliest",
        stream_recovery_delay=0.0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        key_serializer="raw",
        value_serializer="raw",
        web_enabled=False,
        env_prefix="PVWATCH_FAUST",  # or a stray BROKER_URL would override --broker
        loop=asyncio.get_running_loop(),
    )


async def stop_app(app: faust.App) -> None:
    """Leave the group. An app that has crashed may fail at this, or never finish."""
    stopping = asyncio.ensure_future(app.stop())
    stopping.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([stopping], timeout=10)


def fetches(app: faust.App, topic: str, readable: Container[int] | None = None) -> faust.TopicT:
    """The topic as a stream of `Fetch` messages, whose offsets are for the agent to commit."""
    app.transport.Consumer = FetchConsumer  # type: ignore[misc]
    cast(FetchConsumer, app.consumer).readable = readable
    return app.topic(topic, key_type=bytes, value_type=bytes, acks=False, maxsize=2)


def _credentials(cluster: Cluster) -> faust.SASLCredentials | faust.SSLCredentials | None:
    if cluster.mechanism:
        return faust.SASLCredentials(
            username=cluster.username,
            password=cluster.password,
            mechanism=cluster.mechanism,
            ssl_context=cluster.tls,
        )
    return faust.SSLCredentials(cluster.tls) if cluster.tls else None
