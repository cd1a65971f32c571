"""Where personal data is, and what is left in its place."""

TAKE_INCIDENTS = """
UPDATE incidents SET
    erased = true, caller = '{}', location = NULL, location_problem = NULL, address = '{}', fixed_line = NULL,
    narrative = NULL, details = '{}', closing = closing - 'reason'
WHERE id = ANY(ARRAY(
    SELECT id FROM incidents WHERE closed_at < %(before)s AND NOT erased ORDER BY closed_at LIMIT %(limit)s
))
RETURNING id
"""

OF_INCIDENTS = tuple(
    f"{statement} WHERE incident_id = ANY(%s)"
    for statement in (
        "UPDATE history SET before = impersonal(before), after = impersonal(after)",
        # The key stays, so that a replay opens nothing. An empty subscriber would match the calls that have no number.
        """UPDATE calls SET subscriber = 'erased', record = record - 'line' - 'field_problems' || '{
            "calling": null, "called": null, "original_called": null, "redirecting": null, "location": null
        }'""",
        """UPDATE dispatches SET route = route - 'via' - 'path', steps = (
            SELECT coalesce(jsonb_agg(step - 'place' ORDER BY position), '[]')
            FROM jsonb_array_elements(steps) WITH ORDINALITY AS taken (step, position)
        )""",
        "UPDATE published_incidents SET document = jsonb_build_object('uuid', document->'uuid')",
        "UPDATE ucri2_handovers SET original = NULL, cause = NULL",
        "UPDATE volunteer_alerts SET destination = '[0, 0]', distance_m = 0, findings = NULL",
        "DELETE FROM vasb_requests",
    )
)

# These have no incident, or may outlast its erasure by waiting for their recipient.
OTHER_RECORDS = {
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
    "occurrences": """
        UPDATE occurrences SET caller = '{}', narrative = NULL WHERE id = ANY(ARRAY(
            SELECT id FROM occurrences
            WHERE registered_at < %(before)s AND (caller <> '{}' OR narrative IS NOT NULL)
            ORDER BY registered_at LIMIT %(limit)s
        ))
    """,
    "messages_received": """
        UPDATE ucri2_inbox SET envelope = '', problem = CASE WHEN problem IS NOT NULL THEN 'erased' END
        WHERE id = ANY(ARRAY(
            SELECT id FROM ucri2_inbox WHERE received_at < %(before)s AND envelope <> ''
            ORDER BY received_at LIMIT %(limit)s
        ))
    """,
    "messages_sent": """
        UPDATE ucri2_outbox SET data = NULL, outcome = CASE WHEN outcome IN ('delivered', 'answered') THEN outcome END
        WHERE id = ANY(ARRAY(
            SELECT ucri2_outbox.id FROM ucri2_outbox
            JOIN ucri2_handovers ON ucri2_handovers.id = handover_id JOIN incidents ON incidents.id = incident_id
            WHERE data IS NOT NULL AND due_at IS NULL AND erased ORDER BY ucri2_outbox.id LIMIT %(limit)s
        ))
    """,
    "look_ups": """
        UPDATE audit SET subject = 'erased', after = after - 'protocolo' WHERE id = ANY(ARRAY(
            SELECT id FROM audit
            WHERE action IN ('bd112l.lookup', 'lookup.integrated', 'lookup.external') AND subject <> 'erased'
              AND at < %(before)s
            ORDER BY at LIMIT %(limit)s
        ))
    """,
}
