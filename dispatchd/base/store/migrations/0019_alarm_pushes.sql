ALTER TABLE alarms
    -- Given before it is stored, by a daemon that may have to push it while the database is away.
    ADD uuid uuid NOT NULL DEFAULT gen_random_uuid(),
    -- The run of the daemon that holds it in memory, and is the first to push it.
    ADD held_by uuid,
    -- How often it has happened since it was raised. Each time is news.
    ADD occurrence integer NOT NULL DEFAULT 1,
    ADD acknowledged_at timestamptz,
    ADD acknowledged_by text,
    -- What each destination was last told of it.
    ADD told jsonb NOT NULL DEFAULT '{}';

CREATE INDEX ON alarms (uuid);
CREATE INDEX ON alarms (cleared_at);

-- The daemons that run, each of which says so every few seconds.
CREATE TABLE daemons (
    run uuid PRIMARY KEY,
    name text NOT NULL,
    -- A digest of each setting that must be the same on all.
    settings jsonb NOT NULL,
    started_at timestamptz NOT NULL,
    heard_at timestamptz NOT NULL
);
