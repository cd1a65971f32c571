CREATE SEQUENCE road_revisions;

-- The road network, packed by the routing package. An import replaces the one row, and a closure revises it.
CREATE TABLE road_networks (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    revision bigint NOT NULL DEFAULT nextval('road_revisions'),
    imported_at timestamptz NOT NULL DEFAULT now(),
    kind text NOT NULL CHECK (kind IN ('city', 'map')),
    size bigint NOT NULL
);

-- In parts, so that no single read holds up the reader's event loop.
CREATE TABLE road_network_parts (
    network_id bigint REFERENCES road_networks ON DELETE CASCADE,
    start bigint,
    data bytea NOT NULL,
    PRIMARY KEY (network_id, start)
);
ALTER TABLE road_network_parts ALTER data SET STORAGE EXTERNAL;

CREATE TABLE road_closures (
    key text PRIMARY KEY, -- The same however the road is spelt.
    road text NOT NULL,
    reason text NOT NULL,
    closed_at timestamptz NOT NULL DEFAULT now()
);
