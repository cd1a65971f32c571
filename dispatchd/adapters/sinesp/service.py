"""The feed in a daemon."""

from collections.abc import Sequence
from functools import partial

from twisted.internet.error import CannotListenError

from dispatchd.adapters import Node, Service
from dispatchd.adapters.sinesp import consumers
from dispatchd.adapters.sinesp.admission import admit
from dispatchd.adapters.sinesp.backlog import alarm_on_consumers
from dispatchd.adapters.sinesp.catching_up import catch_up
from dispatchd.adapters.sinesp.dialects import render
from dispatchd.adapters.sinesp.mistakes import Mistakes
from dispatchd.adapters.sinesp.recipients import QUEUEING
from dispatchd.adapters.sinesp.removal import purge_queues
from dispatchd.base.background import Job
from dispatchd.base.errors import Failure
from dispatchd.base.listening import origin
from dispatchd.base.store.working_set import Receipt
from dispatchd.room.control import ControlRoom
from dispatchd.web.asking_tls import server_side
from ws_feed import queue
from ws_feed.notices import Notice
from ws_feed.server import FeedServer


class FeedService(Service):
    async def start(self, room: ControlRoom) -> None:
        node, settings = self.node, self.node.site.config.feed
        timers = {"ack_timeout_s": settings.ack_timeout_s, "keepalive_s": settings.keepalive_s}
        mistakes = Mistakes(room)
        feed = FeedServer(
            node.reactor,
            room.pool,
            partial(admit, room),
            node.seating("feed"),
            render=partial(render, room.config.time_zone),
            on_mistake=mistakes.note,
            **timers,
        )
        node.stack.push_async_callback(feed.stop)
        port = _listen(feed, node, 0 if node.any_port else settings.port)
        node.endpoints["feed"] = origin("wss", settings.host, port) + consumers.FEED_PATH
        room.on_commit.append(partial(_hand_over, feed))
        room.pace.pressures.append(feed.is_draining)
        node.channels |= {
            queue.CHANNEL: feed.hear,
            queue.CLAIMS_CHANNEL: lambda queue_id: feed.check_claims(int(queue_id) if queue_id else None),
            consumers.CHANNEL: partial(_review, feed),
        }
        node.jobs += [Job("feed_admissions", feed.keep_reviewing), Job("consumer_mistakes", mistakes.tell, 1)]
        node.leader_jobs += [
            Job("consumer_alarms", partial(alarm_on_consumers, room), 1),
            Job("consumer_catch_up", partial(catch_up, room), 0.5),
            Job("queue_purge", partial(purge_queues, room, patience_s=1), 2),
        ]


def _hand_over(feed: FeedServer, receipts: Sequence[Receipt]) -> None:
    """What this process has committed need not be read back."""
    for write, rows, receipt in receipts:
        if write is QUEUEING:
            for queue_id, packet in queue.as_queued(rows, receipt):
                feed.offer(queue_id, packet)


def _review(feed: FeedServer, removed_queue: str | None) -> None:
    if removed_queue:  # Its certificate may be registered again by now, with another queue.
        feed.dismiss(int(removed_queue), Notice.NOT_REGISTERED)
    feed.review()


def _listen(feed: FeedServer, node: Node, port: int) -> int:
    host = node.site.config.feed.host
    try:
        return feed.listen(host, port, node.certificate.follow(server_side))
    except CannotListenError as error:
        raise Failure(f"feed.port: cannot listen on {host}:{port}: {error.socketError.strerror}") from None
