-- What 0.2.0 has that is now gone, or has changed its arguments or result.

DROP FUNCTION atomic.parent_keys;
DROP FUNCTION atomic.add_triggers;
