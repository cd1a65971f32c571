-- Set while a fault keeps an incident from being assessed: when to try again.
ALTER TABLE incidents ADD reassess_at timestamptz;
CREATE INDEX incidents_to_reassess ON incidents (reassess_at) WHERE status = 'open' AND reassess_at IS NOT NULL;
-- Those that a fault had left for good.
UPDATE incidents SET reassess_at = now() WHERE closed_at IS NULL AND status = 'open' AND assessed AND waiting_reason IS NULL;

-- A disabled consumer's queue has reached its bound, and takes nothing more until it is enabled.
ALTER TABLE consumers ADD queue_full boolean NOT NULL DEFAULT false;

-- The incidents that such a consumer is to be sent whole once it is enabled.
CREATE TABLE owed_incidents (
    queue_id bigint NOT NULL,
    incident_id bigint NOT NULL,
    PRIMARY KEY (queue_id, incident_id)
);

-- Its consumer is gone, and its packets are being deleted.
ALTER TABLE feed_queues ADD abandoned boolean NOT NULL DEFAULT false;
