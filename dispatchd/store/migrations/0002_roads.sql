-- The road network, packed by the routing package. An import replaces the one row.
CREATE TABLE road_networks (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    imported_at timestamptz NOT NULL DEFAULT now(),
    data bytea NOT NULL
);
