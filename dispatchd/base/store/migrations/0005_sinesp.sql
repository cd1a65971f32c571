-- The systems that get the feed (SINESP-CAD §3.1.1).
CREATE TABLE consumers (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    queue_id bigint NOT NULL UNIQUE REFERENCES feed_queues,
    system_code text NOT NULL,
    uf text,
    -- The machine's id, which its certificate names.
    host text NOT NULL,
    -- The network that it connects from, or null for any.
    address text,
    certificate text NOT NULL,
    -- SHA-256 of the certificate: a consumer is known by this, whoever issued it.
    fingerprint bytea NOT NULL UNIQUE,
    enabled boolean NOT NULL DEFAULT true,
    header_only boolean NOT NULL DEFAULT false,
    -- SHA-256 of the path that a header-only consumer asks for, which holds its secret.
    path_hash bytea,
    -- Empty for every centre.
    centres text[] NOT NULL DEFAULT '{}',
    dialect text NOT NULL DEFAULT 'specification' CHECK (dialect IN ('specification', 'flat')),
    UNIQUE (system_code, host),
    CHECK (NOT header_only OR (address IS NOT NULL AND path_hash IS NOT NULL))
);
