CREATE TABLE consumers (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    queue_id bigint NOT NULL UNIQUE REFERENCES feed_queues,
    -- SHA-256 of the certificate: a consumer is known by this, whoever issued it.
    fingerprint bytea NOT NULL UNIQUE,
    -- Empty for every centre.
    centres text[] NOT NULL DEFAULT '{}',
    dialect text NOT NULL DEFAULT 'specification' CHECK (dialect IN ('specification', 'flat'))
);
