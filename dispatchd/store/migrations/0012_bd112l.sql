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
