-- The incident as the peer knows it. Null until our offer has been written.
ALTER TABLE ucri2_handovers ADD known jsonb;

UPDATE ucri2_handovers SET known = jsonb_build_object(
    'location', location, 'neighbourhood', neighbourhood, 'address', address, 'severity', severity, 'type', type,
    'unit_type', unit_type, 'general_alert_at', general_alert_at, 'closed_at', closed_at
)
FROM incidents WHERE incidents.id = incident_id AND version IS NOT NULL AND closed_at IS NULL;

-- An id stays with an incident that is handed on, so one that was rejected may be offered again under it.
ALTER TABLE ucri2_handovers DROP CONSTRAINT ucri2_handovers_direction_peer_shared_id_key;
CREATE UNIQUE INDEX ON ucri2_handovers (direction, peer, shared_id, incident_id);
CREATE UNIQUE INDEX ON ucri2_handovers (peer, shared_id) WHERE direction = 'in' AND state <> 'rejected';

ALTER TABLE ucri2_outbox
    -- The changes that it tells of.
    ADD news text[] NOT NULL DEFAULT '{}',
    ADD posted_at timestamptz,
    -- When an operator must telephone, if it has not been delivered. Null if none need, or one has been asked to.
    ADD telephone_at timestamptz;

-- It waits for its sender's registry entry, and `problem` says why.
ALTER TABLE ucri2_inbox ADD is_held boolean NOT NULL DEFAULT false;
DROP INDEX ucri2_inbox_source_message_id_expr_idx;
CREATE UNIQUE INDEX ON ucri2_inbox (source, message_id, (problem IS NULL)) WHERE NOT is_held;
CREATE INDEX ON ucri2_inbox (source, id) WHERE is_held;
