-- Holds all that the reports count, so that they need not read the wide rows.
CREATE INDEX incidents_by_time ON incidents (opened_at)
    INCLUDE (id, status, severity, type, shift, neighbourhood, arrived_at);
CREATE INDEX incidents_by_urgency ON incidents (array_position(ARRAY['high', 'medium', 'low'], severity), opened_at, id);
CREATE INDEX incidents_by_neighbourhood ON incidents (neighbourhood);
CREATE INDEX dispatches_by_unit ON dispatches (unit_id, dispatched_at, id);

-- Tells the planner how few distinct response times there are, so that it counts them by hashing and does not sort.
CREATE STATISTICS response_seconds ON severity, (ceil(date_part('epoch', arrived_at - opened_at))) FROM incidents;
