CREATE TABLE consumers (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    queue_id bigint NOT NULL UNIQUE REFERENCES feed_queues,
    -- SHA-256 of the certificate: a consumer is known by this, whoever issued it.
    fingerprint bytea NOT NULL UNIQUE
);

-- Each incident as consumers hold it, against which the next ALTERACAO is worked out.
CREATE TABLE published_incidents (
    incident_id bigint PRIMARY KEY REFERENCES incidents,
    document jsonb NOT NULL
);
