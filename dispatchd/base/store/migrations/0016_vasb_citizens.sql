-- The Basic credential that every copy of the app holds. There is at most one.
CREATE TABLE vasb_credential (
    is_the_one boolean PRIMARY KEY DEFAULT true CHECK (is_the_one),
    digest bytea NOT NULL
);

ALTER TABLE vasb_people ADD cpf text, ADD rg text;
CREATE INDEX vasb_people_unverified ON vasb_people (registered_at) WHERE NOT verified;

CREATE TABLE vasb_tokens (
    person_id bigint PRIMARY KEY REFERENCES vasb_people ON DELETE CASCADE,
    digest bytea NOT NULL,
    tries integer NOT NULL DEFAULT 0,
    expires_at timestamptz NOT NULL
);

CREATE TABLE vasb_requests (
    -- The app's numSolic: random, so that nobody can count through other people's requests.
    number integer NOT NULL,
    day date NOT NULL,
    person_id bigint NOT NULL REFERENCES vasb_people,
    incident_id bigint NOT NULL REFERENCES incidents,
    nature text NOT NULL,
    made_at timestamptz NOT NULL,
    -- As the app sent it, whatever could be made of it.
    position jsonb,
    place text NOT NULL,
    photo text,
    PRIMARY KEY (number, day)
);
CREATE INDEX ON vasb_requests (person_id, made_at);

ALTER TABLE incidents ADD unit_type text;
