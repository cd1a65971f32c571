"""The UCRI2 apps that we speak."""

from collections.abc import Collection

from dispatchd.adapters.ucri2.messages import App

POLICE = App("incident_transfer_police", "1.0")
POLICE_DRAFT = App("incident_transfer_police", "0.1")
PLAIN = App("incident_transfer", "1.0")
NOTIFICATION = App("notification_text", "1.0")
TRANSPORT = App("transport_layer_messages", "1.0")

TRANSFERS = (POLICE, PLAIN, POLICE_DRAFT)
"""The best first. The draft has no completion, and its label names no single schema."""
SUPPORTED: tuple[App, ...] = (*TRANSFERS, NOTIFICATION, TRANSPORT)


def choose_app(offered: Collection[App], wanted: str | None = None) -> App | None:
    """The best transfer app that a peer has too, among those with the wanted id if one is given."""
    return next((app for app in TRANSFERS if app in offered and wanted in (None, app.id)), None)


def has_completion(app: App) -> bool:
    return app in (POLICE, PLAIN)
