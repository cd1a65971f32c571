-- Whoever uses the app: a citizen or a volunteer.
CREATE TABLE vasb_people (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- The app's idPes. It is all that identifies a person, so it is random, and is shown to nobody else.
    secret_id bigint NOT NULL UNIQUE,
    -- Until then, its idPes is good for nothing but the token.
    verified boolean NOT NULL DEFAULT false,
    name text NOT NULL,
    email text NOT NULL,
    telephone text,
    registered_at timestamptz NOT NULL
);
