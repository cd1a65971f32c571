-- How each of its taps stood when it last answered the roll call.
ALTER TABLE daemons ADD taps jsonb NOT NULL DEFAULT '[]';

-- A change of severity moves an incident in the list, perhaps past someone's cursor.
CREATE INDEX history_of_severities ON history (id) WHERE before ? 'severity';
CREATE INDEX ucri2_kept_aside ON ucri2_inbox (id) WHERE problem IS NOT NULL;
