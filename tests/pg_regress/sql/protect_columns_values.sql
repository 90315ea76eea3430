\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- A column with a level counts as set only if its value changes.
CREATE EXTENSION citext;
CALL hire('chief', '{"document": "admin"}');
CREATE TABLE prices (id int PRIMARY KEY, environment_id bigint, note text, price numeric DEFAULT 0, limits jsonb, code citext, shape json);
INSERT INTO prices VALUES (1, 1, '', 10.50, '{"rate": 1.0}', 'Gold', '{}');
SELECT atomic_protect('prices', rule => '{"resource": "document",
    "column_levels": {"price": "admin", "limits": "admin", "code": "admin", "shape": "admin"}}');

-- An equal value is accepted. Only someone with the level changes how it is spelt.
SELECT try('author chief', $$UPDATE prices SET note = 'a', price = 10.5, limits = '{"rate": 1}', code = 'GOLD', shape = '{}'$$,
           'SELECT note, price::text, limits::text, code FROM prices');
SELECT try('author', 'UPDATE prices SET ' || change) FROM unnest(ARRAY['price = 10.51', 'price = NULL', $$shape = '[]'$$]) change;
SELECT try('author', format('INSERT INTO prices VALUES (2, 1, NULL, %s)', price)) FROM unnest('{0.00,0.01}'::text[]) price;

-- An upsert needs the level if it inserts the value or changes it, and not if it leaves it.
SELECT try('author', format('INSERT INTO prices (id, environment_id, price) VALUES %s ON CONFLICT (id) %s', rows, action))
FROM (VALUES ('(1, 1, 10.5)', 'DO UPDATE SET note = excluded.note, price = excluded.price'),
             ('(1, 1, 10.5)', 'DO UPDATE SET note = excluded.note WHERE false'),
             ('(1, 1, 10.5)', 'DO NOTHING'),
             ('(1, 1, 11)', 'DO UPDATE SET price = excluded.price'),
             ('(2, 1, 11)', 'DO UPDATE SET price = excluded.price'),
             ('(2, 1, 11), (1, 1, 10.5)', 'DO UPDATE SET price = excluded.price'),
             ('(2, 1, 11)', 'DO NOTHING')) t (rows, action);
-- The trigger that judges the inserted row comes back if it is dropped or disabled.
DROP TRIGGER atomic_guard_inserted ON prices;
ALTER TABLE prices DISABLE TRIGGER atomic_guard_inserted;
SELECT try('author', format('INSERT INTO prices VALUES (%s, 1, NULL, 11) ON CONFLICT DO NOTHING', id)) FROM generate_series(1, 2) id;

-- Moving a flow is no edit, even if its definition comes back in another spelling.
UPDATE atomic.action_flows SET definition = '{"rate": 1.0}';
SELECT try('filer', format('UPDATE atomic.action_flows SET folder_id = 2, definition = %L WHERE id = 1', definition))
FROM unnest(ARRAY['{"rate": 1}', '{"rate": 2}']) definition;

-- A value that equals the default is stored as the default is spelt.
SELECT try('author chief', 'INSERT INTO prices VALUES (2, 1, NULL, 0.00) RETURNING price::text');

-- What a trusted trigger does for a row would stay, so its columns are judged even if it conflicts.
CREATE FUNCTION announce() RETURNS trigger SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN INSERT INTO docs VALUES (9, 1); RETURN NEW; END $$;
CREATE TRIGGER announce BEFORE INSERT ON prices FOR EACH ROW EXECUTE FUNCTION announce();
SELECT atomic_trust_function('announce()');
SELECT try('author chief', 'INSERT INTO prices VALUES (1, 1, NULL, 11) ON CONFLICT DO NOTHING');
