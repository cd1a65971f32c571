"""The app's listener and jobs in a daemon."""

from functools import partial

from dispatchd.adapters import Service
from dispatchd.adapters.vasb import alerts
from dispatchd.adapters.vasb.alerting import keep_alerting
from dispatchd.adapters.vasb.app import build_vasb
from dispatchd.adapters.vasb.sign_up import forget_unverified
from dispatchd.base.background import Job
from dispatchd.room.control import ControlRoom
from dispatchd.site.served_certificate import Pair
from dispatchd.web.server import serving_https


class AppService(Service):
    async def start(self, room: ControlRoom) -> None:
        node, settings = self.node, self.node.site.config.vasb
        app = build_vasb(room, node.site, node.alarms)
        listener = node.listen("vasb", "https", "vasb.port", settings.host, settings.port)
        tls = node.certificate.follow(Pair.https)
        await node.stack.enter_async_context(serving_https(app, listener, tls, node.seating("vasb")))
        node.stack.callback(app.state.polls.wake, None)
        node.channels[alerts.CHANNEL] = app.state.polls.wake
        node.jobs += [
            Job("app_credential", app.state.credential.refresh, 5),
            Job("app_requests", app.state.unstored.go_round, 1),
            Job("app_mail", app.state.outbox.go_round, 0.2, deadline_s=10 + 6 * settings.mail.timeout_s),
        ]
        node.leader_jobs += [
            Job("volunteer_alerts", partial(keep_alerting, room), 0.5),
            Job("app_sign_ups", partial(forget_unverified, room), 60),
        ]
