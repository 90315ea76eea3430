-- Keeps the guards around a table's own BEFORE triggers, which fire in name order.

-- The last trigger that could change a row after the guard has judged it. They fire in name order.
CREATE FUNCTION atomic.trigger_after_guard(tbl regclass) RETURNS name
STABLE LANGUAGE sql AS $$
    SELECT later.tgname FROM pg_trigger guard JOIN pg_trigger later USING (tgrelid)
    WHERE tgrelid = tbl AND guard.tgfoid = 'atomic.guard_protected_row'::regproc
      AND later.tgname > guard.tgname AND later.tgtype & 3 = 3 AND later.tgtype & 20 <> 0
    ORDER BY 1 DESC LIMIT 1
$$;

-- The first row trigger of the table's own that fires before a write.
CREATE FUNCTION atomic.first_own_trigger(tbl regclass) RETURNS name
STABLE LANGUAGE sql AS $$
    SELECT tgname FROM pg_trigger
    WHERE tgrelid = tbl AND tgtype & 3 = 3 AND tgfoid NOT IN (SELECT function FROM atomic.trigger_kinds('atomic.known_rules'))
    ORDER BY 1 LIMIT 1
$$;

-- That trigger, if the table has a guard and nothing judges a row before the trigger runs.
CREATE FUNCTION atomic.trigger_before_guard(tbl regclass) RETURNS name
STABLE LANGUAGE sql AS $$
    SELECT own FROM atomic.first_own_trigger(tbl) own
    WHERE EXISTS (SELECT FROM pg_trigger WHERE tgrelid = tbl AND tgfoid = 'atomic.guard_protected_row'::regproc)
      AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = tbl AND tgfoid = 'atomic.guard_before_triggers'::regproc AND tgname < own)
$$;

-- Puts U+10FFFF before the guard's name until it sorts last. False if no name is long enough.
CREATE FUNCTION atomic.put_guard_last(tbl regclass) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    rival name := atomic.trigger_after_guard(tbl);
BEGIN
    IF rival IS NULL THEN
        RETURN true;
    END IF;
    PERFORM atomic.change_parts(format('ALTER TRIGGER %I ON %s RENAME TO %I', t.name, tbl, later))
    FROM atomic.triggers_of(tbl) t, LATERAL (
        SELECT later FROM generate_series(0, 12) n, concat(repeat(convert_from(decode('f48fbfbf', 'hex'), 'UTF8'), n), t.kind) later
        WHERE later::name > rival AND later::name NOT IN (SELECT tgname FROM pg_trigger WHERE tgrelid = tbl)
        ORDER BY n LIMIT 1) names
    WHERE t.kind = '~atomic_guard';
    RETURN FOUND;
END $$;

-- So that session_replication_role can't skip them. A guard that was disabled stays so, and the table is shut.
CREATE FUNCTION atomic.fire_always(tbl regclass, names name[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.change_parts(format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', tbl, tgname))
    FROM pg_trigger WHERE tgrelid = tbl AND tgname = ANY (names) AND tgenabled <> 'A'
      AND (tgenabled = 'O' OR tgfoid IN (SELECT function FROM atomic.trigger_kinds(tbl) WHERE purpose IN ('shut', 'aid')));
END $$;

-- Makes a trigger that aids the guard, unless the table has it. It is never taken from a table that no
-- longer needs it, because a restore may yet bring what does.
CREATE FUNCTION atomic.ensure_aid(tbl regclass, wanted text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.add_triggers(tbl, 'aid', only_kind => wanted);
    -- One is enough, and a restore goes on to use the name of the one that it has brought.
    PERFORM atomic.drop_part(tbl, 'TRIGGER', name) FROM (
        SELECT t.name FROM atomic.triggers_of(tbl) t JOIN pg_trigger g ON (tgrelid, tgname) = (tbl, t.name)
        WHERE kind = wanted ORDER BY g.oid DESC OFFSET 1) spare;
END $$;

-- Puts U+0001 before the first guard's name until it sorts first. False if no name does.
CREATE FUNCTION atomic.put_guard_first(tbl regclass) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    rival name := atomic.first_own_trigger(tbl);
BEGIN
    IF rival IS NULL OR NOT EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE kind = '~atomic_guard') THEN
        RETURN true;
    END IF;
    PERFORM atomic.ensure_aid(tbl, '!atomic_guard');
    PERFORM atomic.change_parts(format('ALTER TRIGGER %I ON %s RENAME TO %I', t.name, tbl, earlier))
    FROM atomic.triggers_of(tbl) t, LATERAL (
        SELECT earlier FROM generate_series(0, 12) n, concat(repeat(chr(1), n), atomic.spare_name(t.kind)) earlier
        WHERE earlier::name < rival AND earlier::name NOT IN (SELECT tgname FROM pg_trigger WHERE tgrelid = tbl)
        ORDER BY n LIMIT 1) names
    WHERE t.kind = '!atomic_guard' AND t.name > rival;
    RETURN atomic.trigger_before_guard(tbl) IS NULL;
END $$;

CREATE FUNCTION atomic.order_triggers(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.put_guard_first(tbl), atomic.put_guard_last(tbl);
END $$;
