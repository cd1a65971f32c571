"""What retention erases of this adapter's tables."""

from dispatchd.room.retention.statements import Erasures

ERASURES = Erasures(
    of_incidents=("UPDATE published_incidents SET document = jsonb_build_object('uuid', document->'uuid')",),
    others={
        "packets": """
            UPDATE feed_packets SET erased = true, body = concat(
                '{"idPacote":', number, substring(body FROM ',"tipoPacote":"[A-Z]+"'), '}'
            )
            WHERE (queue_id, number) IN (
                SELECT queue_id, number FROM feed_packets
                WHERE queued_at < %(before)s AND acknowledged_at IS NOT NULL AND NOT erased
                ORDER BY queued_at LIMIT %(limit)s
            )
        """,
    },
)
