ALTER TABLE incidents
    ADD dropped boolean NOT NULL DEFAULT false,
    -- The earlier incident that this one belongs with. A principal has none itself.
    ADD principal_id bigint REFERENCES incidents CHECK (principal_id <> id),
    ADD relation text CHECK (relation IN ('linked', 'complementary')),
    ADD CHECK ((principal_id IS NULL) = (relation IS NULL));

CREATE INDEX ON incidents (principal_id) WHERE principal_id IS NOT NULL;

-- The calling number without its prefixes; empty where there is none.
ALTER TABLE calls ADD subscriber text NOT NULL DEFAULT '';

CREATE INDEX ON calls (subscriber, started_at);
