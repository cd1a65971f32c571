-- The agency and the centre, as they were when it got its region. Null for one that an earlier release never published.
ALTER TABLE incidents ADD owner jsonb;
UPDATE incidents SET owner = jsonb_build_object(
    'centre', centre, 'agency', document->'siglaAgencia', 'agency_id', document->'extensoes'->'idAgencia'
) FROM published_incidents WHERE incident_id = incidents.id;

ALTER TABLE occurrences ADD region text, ADD owner jsonb;

-- A packet is stored in one form, and rendered as it is sent. Its first send fixes the form of any later one.
ALTER TABLE feed_queues ADD form text NOT NULL DEFAULT '';
UPDATE feed_queues SET form = dialect FROM consumers WHERE queue_id = feed_queues.id;
ALTER TABLE feed_packets ADD form text;
-- An operator took it off the queue, so `acknowledged_at` is when they did.
ALTER TABLE feed_packets ADD skipped boolean NOT NULL DEFAULT false;
