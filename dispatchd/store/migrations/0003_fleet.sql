CREATE TABLE units (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    call_sign text NOT NULL UNIQUE,
    plate text NOT NULL UNIQUE,
    type text NOT NULL,
    -- A neighbourhood's name, or "latitude,longitude".
    base text NOT NULL
);

CREATE TABLE teams (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    shift text NOT NULL,
    unit_id bigint REFERENCES units,
    UNIQUE (unit_id, shift)
);

CREATE TABLE professionals (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL,
    team_id bigint REFERENCES teams
);

CREATE INDEX ON professionals (team_id);
