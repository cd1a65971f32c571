ALTER TABLE incidents
    -- SINESP's protocol number: the local time of opening, and five digits that tell apart those of one second.
    ADD protocol_time text NOT NULL DEFAULT '',
    ADD protocol text GENERATED ALWAYS AS (protocol_time || lpad((id % 100000)::text, 5, '0')) STORED,
    ADD details jsonb NOT NULL DEFAULT '{}',
    -- A key of organisation.regions.
    ADD region text,
    ADD call_taker jsonb,
    ADD operator jsonb,
    -- Null until its operator first leaves.
    ADD abandoned boolean,
    ADD editing boolean NOT NULL DEFAULT false,
    ADD general_alert_at timestamptz;

CREATE INDEX ON incidents (protocol);

ALTER TABLE users ADD paused boolean NOT NULL DEFAULT false;

-- Calls that were no emergency after all.
CREATE TABLE occurrences (
    -- One series with the incidents, so that no two have the same protocol number.
    id bigint PRIMARY KEY DEFAULT nextval('incidents_id_seq'),
    uuid uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
    registered_at timestamptz NOT NULL,
    protocol_time text NOT NULL,
    classification text NOT NULL CHECK (classification IN ('information', 'silent', 'internal', 'hoax')),
    caller jsonb NOT NULL,
    narrative text,
    author jsonb,
    -- The incident that the call had opened, if it had.
    incident_id bigint UNIQUE REFERENCES incidents
);

-- Each incident as consumers hold it, against which the next ALTERACAO is worked out.
CREATE TABLE published_incidents (
    incident_id bigint PRIMARY KEY REFERENCES incidents,
    document jsonb NOT NULL,
    centre text NOT NULL,
    -- The queues that hold this very document, and all that ever held the incident.
    up_to_date bigint[] NOT NULL,
    told bigint[] NOT NULL
);
