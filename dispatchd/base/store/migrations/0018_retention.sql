-- Whether retention has erased its personal data.
ALTER TABLE incidents ADD erased boolean NOT NULL DEFAULT false;
ALTER TABLE feed_packets ADD erased boolean NOT NULL DEFAULT false;

CREATE INDEX incidents_to_erase ON incidents (closed_at) WHERE closed_at IS NOT NULL AND NOT erased;
CREATE INDEX packets_to_erase ON feed_packets (queued_at) WHERE acknowledged_at IS NOT NULL AND NOT erased;
CREATE INDEX occurrences_to_erase ON occurrences (registered_at) WHERE caller <> '{}' OR narrative IS NOT NULL;
CREATE INDEX inbox_to_erase ON ucri2_inbox (received_at) WHERE envelope <> '';
CREATE INDEX outbox_to_erase ON ucri2_outbox (id) WHERE data IS NOT NULL AND due_at IS NULL;
CREATE INDEX look_ups_to_erase ON audit (at)
    WHERE action IN ('bd112l.lookup', 'lookup.integrated', 'lookup.external') AND subject <> 'erased';
CREATE INDEX ON vasb_requests (incident_id);

-- News can come late, as a peer's remark does. The incident is then due to be erased again.
CREATE FUNCTION erase_again() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE incidents SET erased = false WHERE id = NEW.incident_id AND erased;
    RETURN NULL;
END $$;

CREATE TRIGGER erase_again AFTER INSERT ON history FOR EACH ROW EXECUTE FUNCTION erase_again();

-- What stays is listed, so that a field which is added later is erased until someone decides otherwise.
CREATE FUNCTION impersonal(facts jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE STRICT AS $$
    SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(facts) WHERE key IN (
        'source', 'occurred_at', 'opened_at', 'arrived_at', 'closed_at', 'shift', 'status', 'severity', 'type',
        'unit_type', 'neighbourhood', 'region', 'waiting_reason', 'dropped', 'custody', 'editing', 'abandoned',
        'general_alert_at', 'principal_id', 'relation', 'dependant', 'call_taker', 'operator', 'unit', 'state',
        'override_reason'
    )
$$;

-- History and audit each allow one update, whose result is fixed: it can take data away, but cannot forge any.
CREATE FUNCTION only_blank_history() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (NEW.before, NEW.after) IS DISTINCT FROM (impersonal(OLD.before), impersonal(OLD.after))
        OR NOT (SELECT erased AND closed_at IS NOT NULL FROM incidents WHERE id = OLD.incident_id)
    THEN
        RAISE EXCEPTION 'UPDATE is not allowed on history';
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER append_only BEFORE UPDATE OF id, incident_id, at, event, author OR DELETE OR TRUNCATE
    ON history EXECUTE FUNCTION refuse();
CREATE TRIGGER only_blanked BEFORE UPDATE ON history FOR EACH ROW EXECUTE FUNCTION only_blank_history();

CREATE FUNCTION only_blank_look_up() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF OLD.action NOT IN ('bd112l.lookup', 'lookup.integrated', 'lookup.external')
        OR (NEW.subject, NEW.after) IS DISTINCT FROM ('erased'::text, OLD.after - 'protocolo')
    THEN
        RAISE EXCEPTION 'UPDATE is not allowed on audit';
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER append_only BEFORE UPDATE OF id, at, author, action, before, refusal OR DELETE OR TRUNCATE
    ON audit EXECUTE FUNCTION refuse();
CREATE TRIGGER only_blanked BEFORE UPDATE ON audit FOR EACH ROW EXECUTE FUNCTION only_blank_look_up();
