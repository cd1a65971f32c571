-- A person has said what it needs.
ALTER TABLE incidents ADD triaged boolean NOT NULL DEFAULT false;
UPDATE incidents SET triaged = true WHERE closed_at IS NULL AND (source = 'operator' OR EXISTS (
    SELECT FROM history
    WHERE incident_id = incidents.id AND event = 'triaged' AND author IS NOT NULL AND after ?| '{severity, type}'
));

-- Set for as long as it lacks the unit that it needs, whether or not it has another.
ALTER TABLE incidents ADD advice jsonb;
CREATE INDEX incidents_advised ON incidents (id) WHERE closed_at IS NULL AND advice IS NOT NULL;
-- What last put the choice of its units in doubt.
ALTER TABLE incidents ADD reassessment jsonb;

-- One that has a unit can now be due too.
UPDATE incidents SET assessed = true WHERE closed_at IS NULL AND status <> 'open';
DROP INDEX incidents_to_assess, incidents_to_reassess;
CREATE INDEX incidents_to_assess ON incidents (
    array_position(ARRAY['high', 'medium', 'low'], severity), (status <> 'open'),
    coalesce(advice->'has_fit_unit' = 'true', false), id
) WHERE closed_at IS NULL AND NOT assessed;
CREATE INDEX incidents_to_reassess ON incidents (reassess_at) WHERE closed_at IS NULL AND reassess_at IS NOT NULL;

-- Why this unit went.
ALTER TABLE dispatches ADD decision jsonb;
-- The incident that the unit was on its way to, and the one that it left this for.
ALTER TABLE dispatches ADD diverted_from bigint, ADD diverted_to bigint;
