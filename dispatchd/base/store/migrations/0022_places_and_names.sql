-- An address that was stored before addresses said who gave them, with that mark.
CREATE FUNCTION with_source(incident incidents) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT incident.address || jsonb_build_object('source', CASE
        WHEN jsonb_strip_nulls(incident.address) = '{}' THEN NULL
        WHEN event = 'corrected' AND incident.source <> 'support' THEN 'operator'
        WHEN incident.fixed_line IS NOT NULL THEN 'bd112l'
        WHEN incident.source IN ('app', 'peer') THEN incident.source
        ELSE 'operator'
    END) FROM (SELECT (
        SELECT event FROM history WHERE incident_id = incident.id AND after ? 'address' ORDER BY id DESC LIMIT 1
    )) AS latest (event)
$$;

-- The incidents in hand whose caller's number came from a person, and not from signalling.
CREATE INDEX incidents_with_typed_numbers ON incidents (id)
    WHERE closed_at IS NULL AND caller->>'number' IS NOT NULL AND caller->>'number_kind' IS NULL;

-- A dispatch now follows its unit's names until it ends.
UPDATE dispatches SET unit = unit || jsonb_build_object('call_sign', call_sign, 'plate', plate)
FROM units WHERE units.id = unit_id AND ended_at IS NULL;
UPDATE dispatches SET unit = unit || jsonb_build_object('team', name)
FROM teams WHERE teams.id = (unit->>'team_id')::bigint AND ended_at IS NULL;
