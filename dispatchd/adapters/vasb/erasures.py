"""What retention erases of this adapter's tables."""

from dispatchd.room.retention.statements import Erasures

ERASURES = Erasures(
    of_incidents=(
        "UPDATE volunteer_alerts SET destination = '[0, 0]', distance_m = 0, findings = NULL",
        "DELETE FROM vasb_requests",
    ),
)
