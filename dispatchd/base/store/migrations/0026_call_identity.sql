ALTER TABLE calls
    -- The network indicator or the B channel. Legs that were stored before have none, which matches any.
    ADD circuit_detail text,
    -- When another call took the circuit, with no release seen.
    ADD superseded_at timestamptz,
    -- Of the record. An older one never replaces a newer.
    ADD revision integer NOT NULL DEFAULT 0;
