ALTER TABLE incidents ADD custody text NOT NULL DEFAULT 'ours' CHECK (custody IN ('offered', 'ours', 'handed_over'));

CREATE TABLE ucri2_handovers (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    direction text NOT NULL CHECK (direction IN ('in', 'out')),
    peer text NOT NULL,
    shared_id uuid NOT NULL,
    incident_id bigint NOT NULL REFERENCES incidents,
    -- The version, and the app unless the operator chose one, are null until the peer's registry entry has been read.
    app text,
    version text,
    state text NOT NULL CHECK (state IN ('pending', 'accepted', 'rejected', 'failed', 'unanswered', 'completed')),
    cause text,
    offered_at timestamptz NOT NULL,
    -- An incoming incident as it came. It is text, because jsonb cannot hold every JSON string.
    original text,
    UNIQUE (direction, peer, shared_id)
);

CREATE INDEX ON ucri2_handovers (incident_id);
CREATE INDEX ON ucri2_handovers (offered_at) WHERE state = 'pending';

CREATE TABLE ucri2_outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- Every send of the message has this id.
    message_id uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
    handover_id bigint NOT NULL REFERENCES ucri2_handovers,
    app text,
    version text,
    schema text NOT NULL,
    -- Null for an incident that has yet to be written in the peer's version.
    data text,
    sends integer NOT NULL DEFAULT 0,
    -- Null once nothing more is to be done with it.
    due_at timestamptz,
    outcome text
);

CREATE INDEX ON ucri2_outbox (id) WHERE due_at IS NOT NULL;
CREATE INDEX ON ucri2_outbox (handover_id);

CREATE TABLE ucri2_inbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    received_at timestamptz NOT NULL,
    source text NOT NULL,
    message_id text NOT NULL,
    envelope text NOT NULL,
    -- Why it was kept aside; null if it was processed.
    problem text
);

-- A message that was kept aside must not make a sound one with its id look like a duplicate.
CREATE UNIQUE INDEX ON ucri2_inbox (source, message_id, (problem IS NULL));
