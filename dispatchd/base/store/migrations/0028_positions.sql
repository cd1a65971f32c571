-- All that has been heard of where it is, once there is more than one word on that.
ALTER TABLE incidents ADD positions jsonb NOT NULL DEFAULT '[]';
ALTER TABLE incidents ADD location_uri text, ADD vehicle jsonb;
