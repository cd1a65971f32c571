"""What retention erases of this adapter's tables."""

from dispatchd.room.retention.statements import Erasures

ERASURES = Erasures(
    of_incidents=("UPDATE ucri2_handovers SET original = NULL, known = NULL, cause = NULL",),
    others={
        "messages_received": """
            UPDATE ucri2_inbox SET envelope = '', problem = CASE WHEN problem IS NOT NULL THEN 'erased' END
            WHERE id = ANY(ARRAY(
                SELECT id FROM ucri2_inbox WHERE received_at < %(before)s AND envelope <> '' AND NOT is_held
                ORDER BY received_at LIMIT %(limit)s
            ))
        """,
        "messages_sent": """
            UPDATE ucri2_outbox
            SET data = NULL, outcome = CASE WHEN outcome IN ('delivered', 'answered') THEN outcome END
            WHERE id = ANY(ARRAY(
                SELECT ucri2_outbox.id FROM ucri2_outbox
                JOIN ucri2_handovers ON ucri2_handovers.id = handover_id JOIN incidents ON incidents.id = incident_id
                WHERE data IS NOT NULL AND due_at IS NULL AND erased ORDER BY ucri2_outbox.id LIMIT %(limit)s
            ))
        """,
    },
)
