-- Handsets' reports, for the few minutes in which their call may come.
CREATE TABLE aml_reports (
    -- A digest of the handset and its fix: the same by SMS and by HTTPS.
    key text PRIMARY KEY,
    subscriber text,
    imei text,
    is_claim boolean NOT NULL,
    radius_m integer,
    sighting jsonb NOT NULL,
    received_at timestamptz NOT NULL,
    -- The start of its call, as well as the report tells it.
    called_at timestamptz NOT NULL,
    erase_at timestamptz NOT NULL,
    -- The incident that it was last given to, and how far that call's start was from `called_at`.
    incident_id bigint,
    apart interval
);

CREATE INDEX ON aml_reports (subscriber);
CREATE INDEX ON aml_reports (imei);
CREATE INDEX ON aml_reports (erase_at);

-- A call with no SIM has its IMEI as its number.
CREATE FUNCTION imei_of(record jsonb) RETURNS text LANGUAGE sql IMMUTABLE
RETURN left(coalesce(record->>'imei', CASE WHEN record->>'calling_kind' = 'imei' THEN record->>'calling' END), 14);

CREATE INDEX calls_by_imei ON calls (imei_of(record)) WHERE imei_of(record) IS NOT NULL;
