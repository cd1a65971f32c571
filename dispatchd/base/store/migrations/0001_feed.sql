-- One queue for each consumer. A publisher holds the row's lock from taking a number until it commits,
-- so numbers have no gap and become visible in order. Delivery never touches this table.
CREATE TABLE feed_queues (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    last_number bigint NOT NULL DEFAULT 0
);

-- Counts each queue's connections, on whichever server. Only the latest may stay (MSG-ER008).
CREATE TABLE feed_claims (
    queue_id bigint PRIMARY KEY REFERENCES feed_queues ON DELETE CASCADE,
    generation bigint NOT NULL DEFAULT 1
);

-- The packets, which are also the queue's log (SINESP-CAD §3.1.2.3.2).
CREATE TABLE feed_packets (
    queue_id bigint NOT NULL REFERENCES feed_queues ON DELETE CASCADE,
    number bigint NOT NULL CHECK (number > 0),
    body text NOT NULL,
    queued_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    sends integer NOT NULL DEFAULT 0,
    first_sent_at timestamptz,
    last_sent_at timestamptz,
    acknowledged_at timestamptz,
    PRIMARY KEY (queue_id, number)
);

CREATE INDEX feed_backlog ON feed_packets (queue_id, number) WHERE acknowledged_at IS NULL;
