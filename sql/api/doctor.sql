-- Finds what weakens or surprises, each with a statement that fixes it. sql/doctor has the checks.

CREATE FUNCTION atomic_doctor() RETURNS TABLE (severity text, code text, object text, problem text, fix text)
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('run the doctor', 'operator');
    RETURN QUERY SELECT * FROM atomic.demoted_installer();
    IF FOUND THEN
        RETURN;
    END IF;
    RETURN QUERY
    SELECT * FROM (
        SELECT * FROM atomic.bypass_findings()
        UNION ALL SELECT * FROM atomic.table_findings()
        UNION ALL SELECT * FROM atomic.own_table_findings()
        UNION ALL SELECT * FROM atomic.rule_findings()
        UNION ALL SELECT * FROM atomic.unworkable_findings()
        UNION ALL SELECT * FROM atomic.child_findings()
        UNION ALL SELECT * FROM atomic.trust_findings()
        UNION ALL SELECT * FROM atomic.access_findings()
        UNION ALL SELECT * FROM atomic.sign_in_findings()
        UNION ALL SELECT * FROM atomic.installer_findings()
        UNION ALL SELECT * FROM atomic.citus_findings()
        UNION ALL SELECT f.* FROM atomic.organizations o, atomic.organization_findings(o.id, o.name) f) found
    ORDER BY array_position('{error,warning,info}', found.severity), found.code COLLATE "C", found.object COLLATE "C",
             found.problem COLLATE "C";
END $$;
COMMENT ON FUNCTION atomic_doctor IS
    'What in this database bypasses, weakens or voids permissions, with a fix for each.';
