-- Which units could change the outcome for an incident that lacks one. With none, any could.
ALTER TABLE incidents ADD horizon jsonb;
CREATE INDEX incidents_in_pile ON incidents (
    array_position(ARRAY['high', 'medium', 'low'], severity), (status <> 'open'),
    coalesce(advice->'has_fit_unit' = 'true', false), id
) WHERE closed_at IS NULL
    AND (waiting_reason IN ('no_compliant_unit', 'awaiting_operator') OR (status <> 'open' AND advice IS NOT NULL));

-- The units that those incidents have been offered. It has one row.
CREATE TABLE offered_units (
    id bigint PRIMARY KEY CHECK (id = 1),
    marks jsonb NOT NULL DEFAULT '{}',
    newcomers jsonb NOT NULL DEFAULT '[]',
    unsettled jsonb NOT NULL DEFAULT '[]'
);
INSERT INTO offered_units (id) VALUES (1);

-- An incident that is being opened has not been erased.
CREATE OR REPLACE TRIGGER erase_again AFTER INSERT ON history
FOR EACH ROW WHEN (NEW.event <> 'opened') EXECUTE FUNCTION erase_again();

-- A change numbers its rows itself. These spare a role that has only the tables any right on their sequences.
CREATE FUNCTION coming_incidents_id() RETURNS bigint SECURITY DEFINER
    RETURN (SELECT last_value + is_called::int FROM incidents_id_seq);
CREATE FUNCTION use_incidents_id() RETURNS bigint SECURITY DEFINER RETURN nextval('incidents_id_seq');
CREATE FUNCTION coming_dispatches_id() RETURNS bigint SECURITY DEFINER
    RETURN (SELECT last_value + is_called::int FROM dispatches_id_seq);
CREATE FUNCTION use_dispatches_id() RETURNS bigint SECURITY DEFINER RETURN nextval('dispatches_id_seq');
