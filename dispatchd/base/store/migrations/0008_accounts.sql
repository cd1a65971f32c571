CREATE TABLE users (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    -- The name without its letter case and accents, so that no two users can be taken for each other.
    folded_name text NOT NULL UNIQUE,
    password_hash text NOT NULL,
    role text NOT NULL CHECK (role IN ('read_only', 'operator', 'supervisor', 'administrator')),
    active boolean NOT NULL DEFAULT true,
    full_name text,
    cpf text,
    registration text
);

CREATE TABLE sessions (
    -- SHA-256: whoever reads this table cannot log in with it.
    token_digest bytea PRIMARY KEY,
    user_id bigint NOT NULL REFERENCES users,
    expires_at timestamptz NOT NULL
);

CREATE INDEX ON sessions (user_id);

-- How often something was tried in the window that is running.
CREATE TABLE throttles (
    key text PRIMARY KEY,
    tries integer NOT NULL,
    ends_at timestamptz NOT NULL
);

CREATE INDEX ON throttles (ends_at);

CREATE TABLE audit (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL,
    author text,
    action text NOT NULL,
    subject text NOT NULL,
    before jsonb,
    after jsonb,
    -- Why the attempt was refused; null if it was carried out.
    refusal text
);

CREATE INDEX ON audit (subject, id);
CREATE INDEX ON audit (action, id);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit EXECUTE FUNCTION refuse();
