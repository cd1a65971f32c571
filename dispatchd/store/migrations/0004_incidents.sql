-- An incident as it stands. How it came to be so, first values included, is in its history.
CREATE TABLE incidents (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    uuid uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
    source text NOT NULL,
    opened_at timestamptz NOT NULL,
    occurred_at timestamptz NOT NULL,
    status text NOT NULL DEFAULT 'open'
        CHECK (status IN ('open', 'dispatched', 'in_service', 'finished', 'cancelled')),
    severity text NOT NULL CHECK (severity IN ('high', 'medium', 'low')),
    caller jsonb NOT NULL,
    location jsonb,
    location_problem text,
    neighbourhood text,
    waiting_reason text,
    ranking jsonb NOT NULL DEFAULT '[]'
);

CREATE INDEX incidents_waiting ON incidents (id) WHERE status = 'open';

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
    ended_at timestamptz
);

CREATE INDEX ON dispatches (incident_id);
CREATE UNIQUE INDEX one_active_dispatch_per_unit ON dispatches (unit_id) WHERE ended_at IS NULL;
