CREATE TABLE alarms (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text NOT NULL,
    subject text NOT NULL,
    text text NOT NULL,
    raised_at timestamptz NOT NULL DEFAULT now(),
    cleared_at timestamptz
);
CREATE UNIQUE INDEX one_active_alarm ON alarms (kind, subject) WHERE cleared_at IS NULL;

-- How far a folder tap has read each file. Every call before that point is committed.
CREATE TABLE tap_bookmarks (
    tap text NOT NULL,
    -- A digest of the file's first frame.
    file text NOT NULL,
    bytes_read bigint NOT NULL,
    is_finished boolean NOT NULL,
    PRIMARY KEY (tap, file)
);
