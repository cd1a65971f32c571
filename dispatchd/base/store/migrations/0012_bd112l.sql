-- Regulamento do 112L, Annex II §5.1. An empty field is null.
CREATE TABLE bd112l_lines (
    number text COLLATE "C" PRIMARY KEY,
    operator text NOT NULL,
    main_number text COLLATE "C",
    street_type text,
    street text NOT NULL,
    door text,
    floor text,
    apartment text,
    building text,
    locality text NOT NULL,
    postal_code text NOT NULL,
    postal_name text NOT NULL,
    service_type text,
    -- The 18 digits as they came, so that a listing gives them back.
    coordinates text,
    -- §5.2.7.3: set by an `e` row. The line is kept, and still locates, for three months.
    deleted_at timestamptz
);

CREATE INDEX bd112l_extensions ON bd112l_lines (main_number) WHERE main_number IS NOT NULL;
CREATE INDEX bd112l_quarantine ON bd112l_lines (deleted_at) WHERE deleted_at IS NOT NULL;

-- Every file that was answered. `operator` is whose outbox got the answer.
CREATE TABLE bd112l_files (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    operator text NOT NULL,
    name text NOT NULL,
    digest bytea NOT NULL,
    -- Null where the name gives none.
    sequence integer,
    sent_on date,
    loaded_at timestamptz NOT NULL,
    applied boolean NOT NULL,
    rows integer NOT NULL,
    refused_rows integer NOT NULL,
    -- The lines of the Nok_ answer: errors and warnings.
    faults integer NOT NULL,
    UNIQUE (operator, name, digest)
);

-- Answers commit with the file's rows, and are copied to the outboxes afterwards.
CREATE TABLE bd112l_answers (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    file_id bigint NOT NULL REFERENCES bd112l_files ON DELETE CASCADE,
    operator text NOT NULL,
    name text NOT NULL,
    delivered boolean NOT NULL DEFAULT false
);

CREATE TABLE bd112l_answer_parts (
    answer_id bigint REFERENCES bd112l_answers ON DELETE CASCADE,
    position bigint GENERATED ALWAYS AS IDENTITY,
    body bytea NOT NULL,
    PRIMARY KEY (answer_id, position)
);
