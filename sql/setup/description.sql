-- How a table of the extension is described. Each has an atomic.describe beside its definition, and
-- its triggers, policies, grants and dump registration all follow from that.

CREATE TYPE atomic.own_table AS (
    affects text, logged_as text, readable_if text, guard text, derives text, dumped_if text,
    first_release_columns int);

-- The first two have no default, so that neither can be forgotten.
CREATE FUNCTION atomic.own_table(
    -- Whose cached permissions a write changes: the column with the organization's id, `globals`, or both.
    affects text,
    -- What the audit log calls a row.
    logged_as text,
    readable_if text DEFAULT 'atomic.is_operator()',
    -- The trigger function that judges plain SQL. Without one, only the API's functions write.
    guard text DEFAULT NULL,
    -- In threes: a column, the table to copy it from, and the column with that table's id.
    derives text DEFAULT NULL,
    -- NULL for a table that describes this server alone. It gets no triggers either.
    dumped_if text DEFAULT 'true',
    -- For a table that has gained columns: how many its oldest dumps name, so that they count as restores.
    first_release_columns int DEFAULT NULL
) RETURNS atomic.own_table LANGUAGE sql
RETURN (affects, logged_as, readable_if, guard, derives, dumped_if, first_release_columns)::atomic.own_table;

CREATE FUNCTION atomic.members_of_extension(catalog regclass) RETURNS SETOF oid
STABLE LANGUAGE sql AS $$
    SELECT d.objid FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
    WHERE e.extname = 'atomic_permissions' AND d.deptype = 'e' AND d.classid = catalog
$$;

-- The extension's owner, as whom its SECURITY DEFINER functions run.
CREATE FUNCTION atomic.installer() RETURNS regrole
STABLE LANGUAGE sql
RETURN (SELECT extowner FROM pg_extension WHERE extname = 'atomic_permissions');

-- Fails if a table has no description, and so does installing.
CREATE FUNCTION atomic.own_tables() RETURNS TABLE (tbl regclass, described atomic.own_table)
STABLE LANGUAGE plpgsql AS $$
BEGIN
    FOR tbl IN
        SELECT oid FROM pg_class
        WHERE relkind = 'r' AND oid IN (SELECT atomic.members_of_extension('pg_class')) ORDER BY oid
    LOOP
        EXECUTE format('SELECT * FROM atomic.describe(NULL::%s)', tbl) INTO described;
        RETURN NEXT;
    END LOOP;
END $$;
