CREATE TABLE volunteers (
    id bigint PRIMARY KEY REFERENCES vasb_people,
    login text NOT NULL UNIQUE,
    -- The app sends an MD5 or a SHA-1 digest of the password. These are Argon2 of each.
    md5_hash text NOT NULL,
    sha1_hash text NOT NULL,
    suspended boolean NOT NULL DEFAULT false,
    available boolean NOT NULL DEFAULT false,
    latitude double precision,
    longitude double precision,
    reported_at timestamptz
);

CREATE SEQUENCE volunteer_alert_revisions;

CREATE TABLE volunteer_alerts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    incident_id bigint NOT NULL REFERENCES incidents,
    volunteer_id bigint NOT NULL REFERENCES volunteers,
    state text NOT NULL CHECK (
        state IN ('alerted', 'accepted', 'started', 'finished', 'refused', 'withdrawn', 'unanswered', 'stood_down')
    ),
    -- Rises with each change, so that the long poll can tell what the app has not yet seen.
    revision bigint NOT NULL DEFAULT nextval('volunteer_alert_revisions'),
    distance_m integer NOT NULL,
    -- Where the volunteer was sent.
    destination jsonb NOT NULL,
    alerted_at timestamptz NOT NULL,
    heard_at timestamptz NOT NULL,
    has_started boolean NOT NULL DEFAULT false,
    findings jsonb
);

CREATE INDEX ON volunteer_alerts (incident_id);
CREATE INDEX ON volunteer_alerts (volunteer_id, revision);
CREATE UNIQUE INDEX one_active_alert_per_volunteer ON volunteer_alerts (volunteer_id)
    WHERE state IN ('alerted', 'accepted', 'started');
