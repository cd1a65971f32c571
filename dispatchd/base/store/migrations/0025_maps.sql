-- The settings that a map was imported with. Null for a city, and for a map of an earlier release.
ALTER TABLE road_networks ADD rules jsonb;

-- What the map has at its position.
ALTER TABLE incidents ADD derived_address jsonb;
