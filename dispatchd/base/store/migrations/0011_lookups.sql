ALTER TABLE users
    -- A list of the codes of the agencies whose incidents the user may look up.
    ADD agencies jsonb NOT NULL DEFAULT '[]',
    ADD system_code text,
    ADD police_unit text;
