-- An incident as it stands. How it came to be so, first values included, is in its history.
CREATE TABLE incidents (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    uuid uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
    source text NOT NULL,
    opened_at timestamptz NOT NULL,
    occurred_at timestamptz NOT NULL,
    -- The shift during which it was opened.
    shift text NOT NULL,
    status text NOT NULL DEFAULT 'open'
        CHECK (status IN ('open', 'dispatched', 'in_service', 'finished', 'cancelled')),
    severity text NOT NULL CHECK (severity IN ('high', 'medium', 'low')),
    -- A key of dispatch.incident_types; null until a call has been triaged.
    type text,
    caller jsonb NOT NULL DEFAULT '{}',
    location jsonb,
    location_problem text,
    neighbourhood text,
    address jsonb NOT NULL DEFAULT '{}',
    fixed_line jsonb,
    narrative text,
    waiting_reason text,
    -- False while the dispatcher has yet to look at it, or must look again.
    assessed boolean NOT NULL DEFAULT false,
    ranking jsonb NOT NULL DEFAULT '[]',
    -- When the first unit reached the scene.
    arrived_at timestamptz,
    closed_at timestamptz,
    closing jsonb,
    CHECK ((closed_at IS NULL) = (status NOT IN ('finished', 'cancelled')))
);

CREATE INDEX incidents_in_hand ON incidents (id) WHERE closed_at IS NULL;
CREATE INDEX incidents_to_assess ON incidents (array_position(ARRAY['high', 'medium', 'low'], severity), id)
    WHERE status = 'open' AND NOT assessed;

CREATE TABLE history (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    incident_id bigint NOT NULL REFERENCES incidents,
    at timestamptz NOT NULL,
    event text NOT NULL,
    author jsonb,
    before jsonb,
    after jsonb
);

CREATE INDEX ON history (incident_id, id);

-- Emergency calls only. The key is what makes a second reading of a capture open nothing.
CREATE TABLE calls (
    key text PRIMARY KEY,
    incident_id bigint NOT NULL REFERENCES incidents,
    circuit text NOT NULL,
    record jsonb NOT NULL,
    started_at timestamptz NOT NULL,
    answered_at timestamptz,
    released_at timestamptz
);

CREATE INDEX ON calls (incident_id);

CREATE TABLE dispatches (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    incident_id bigint NOT NULL REFERENCES incidents,
    unit_id bigint NOT NULL REFERENCES units,
    dispatched_at timestamptz NOT NULL,
    author jsonb,
    -- The unit and its crew as they were then: later changes to the fleet do not rewrite the past.
    unit jsonb NOT NULL,
    route jsonb,
    -- Why an operator sent a unit that was not compliant.
    override_reason text,
    vague_position boolean NOT NULL DEFAULT false,
    -- Each state that the unit went through, with its time.
    steps jsonb NOT NULL DEFAULT '[]',
    arrived_at timestamptz,
    ended_at timestamptz
);

CREATE INDEX ON dispatches (incident_id);
CREATE UNIQUE INDEX one_active_dispatch_per_unit ON dispatches (unit_id) WHERE ended_at IS NULL;

CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is not allowed on %', TG_OP, TG_TABLE_NAME;
END $$;

-- SOS-Rota RD05
CREATE TRIGGER never_deleted BEFORE DELETE OR TRUNCATE ON incidents EXECUTE FUNCTION refuse();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON history EXECUTE FUNCTION refuse();
