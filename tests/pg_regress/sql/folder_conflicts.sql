\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- A folder counts as new only if it is really inserted, and then has its parent's access.
SELECT atomic_update_role('builder', '{"document": "edit"}'), atomic_set_folder_level(folder('Home'), 'Loans team', 'view');
INSERT INTO docs VALUES (5, 1, folder('Home'));

-- Home is read-only, whatever an upsert says of it.
SELECT try('builder', statement) FROM (VALUES
    ($$INSERT INTO atomic.folders (id, parent_id, name) VALUES (2, 1, 'x') ON CONFLICT (id) DO UPDATE SET name = excluded.name$$),
    ($$WITH f AS (INSERT INTO atomic.folders (id, parent_id, name) VALUES (2, 1, 'x') ON CONFLICT DO NOTHING RETURNING id)
       DELETE FROM docs WHERE id = 5 + (SELECT count(*) FROM f) RETURNING id$$),
    ($$INSERT INTO atomic.folders (id, parent_id, name) VALUES (1, 1, 'x') ON CONFLICT (id) DO UPDATE SET name = excluded.name$$)) t (statement);

-- A folder whose name was taken has used up an id, and no row can go there.
SELECT try('builder', format($$WITH f AS (INSERT INTO atomic.folders (parent_id, name) VALUES (1, %L) ON CONFLICT DO NOTHING RETURNING id)
    INSERT INTO docs SELECT 9, 1, %s FROM (SELECT count(*) FROM f) made RETURNING id$$, name, setval('atomic.folders_id_seq', 99) + 1))
FROM unnest('{Home,New}'::text[]) name;

-- A trusted function's new folder is open to the member only if its parent is.
CREATE FUNCTION make(parent bigint) RETURNS bigint SECURITY DEFINER SET search_path = public LANGUAGE sql
AS $$ INSERT INTO atomic.folders (parent_id, name) VALUES (parent, 'made') RETURNING id $$;
SELECT atomic_trust_function('make(bigint)');
SELECT try('builder', format('INSERT INTO docs VALUES (9, 1, make(%s))', folder(name))) FROM unnest('{Loans,Home,Fraud}'::text[]) name;
