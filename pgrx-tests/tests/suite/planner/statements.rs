//! Random statements over tables that have the columns of `tables.sql`.

use rand::prelude::*;

/// Each gives its rows in one order, or changes rows and then reads them. `$a`, `$b` and `$c` are
/// tables, and each other `$word` is filled in at random.
pub const READS: &[&str] = &[
    "SELECT count(*) FROM $a a",
    "SELECT count(*), sum(a.n) FROM $a a WHERE $test",
    "SELECT a.folder::text, count(*) FROM $a a GROUP BY a.folder ORDER BY 1",
    "SELECT a.id, a.title FROM $a a WHERE $test ORDER BY a.id",
    "SELECT a::text FROM $a a WHERE $test AND $test ORDER BY a.id",
    "SELECT a.id FROM $a a ORDER BY a.$sort $way, a.id LIMIT $few",
    "SELECT a.id FROM $a a ORDER BY a.$sort $way, a.id LIMIT $few",
    "SELECT a.n FROM $a a ORDER BY a.n $way LIMIT $few OFFSET $few",
    "SELECT a.day FROM $a a ORDER BY a.day $way",
    "SELECT a.id FROM $a a WHERE $test ORDER BY a.$sort $way, a.id LIMIT $few",
    "SELECT min(a.$sort), max(a.$sort) FROM $a a WHERE $test",
    "SELECT DISTINCT a.day FROM $a a WHERE $test ORDER BY 1 LIMIT $few",
    "SELECT w, count(a.id) FROM unnest('{$id,$id}'::int[]) w LEFT JOIN $a a ON a.id = w GROUP BY 1 ORDER BY 1",
    "SELECT w.id, a.id FROM wanted w LEFT JOIN $a a ON a.id = w.id ORDER BY 1, 2",
    "SELECT w.id, a.id FROM wanted w $join $a a ON a.amount = w.amount AND $test ORDER BY 1, 2",
    "SELECT count(*), sum(a.id), sum(b.id) FROM $a a $join $b b ON a.$same = b.$same WHERE a.id IS NULL OR $test",
    "SELECT count(*), sum(c.id) FROM $a a $join $b b ON a.id = b.n $join $c c ON c.id = b.id WHERE $test",
    "SELECT count(*) FROM $a a WHERE $test AND $not EXISTS (SELECT FROM $b b WHERE b.$same = a.$same AND b.id <> a.id)",
    "SELECT count(*) FROM $a a WHERE a.id $not IN (SELECT b.id FROM $b b WHERE b.day < $day)",
    "SELECT w.id, (SELECT count(*) FROM $a a WHERE a.day < w.day AND $test) FROM wanted w ORDER BY 1",
    "SELECT w.id, (SELECT sum(a.id) FROM $a a WHERE a.tags && ARRAY[w.day] OR a.amount = w.amount) FROM wanted w ORDER BY 1",
    "SELECT w.id, l.n FROM wanted w, LATERAL (SELECT a.n FROM $a a WHERE a.n > w.day ORDER BY a.n $way LIMIT 3) l ORDER BY 1, 2",
    "SELECT a.id FROM $a a WHERE $test $set SELECT a.id FROM $b a WHERE $test ORDER BY 1",
    "SELECT n FROM (SELECT n FROM $a UNION ALL SELECT n FROM $b) u ORDER BY n $way LIMIT $few",
    "WITH m AS MATERIALIZED (SELECT * FROM $a a WHERE $test) SELECT count(*) FROM m x JOIN m y USING (day)",
    "SELECT count(*) FROM $a a WHERE a.day >= (SELECT $day) AND now() IS NOT NULL",
    "PREPARE p (int) AS SELECT a.id FROM $a a WHERE a.n < $$1 ORDER BY a.n $way, a.id LIMIT 9; EXECUTE p (900); EXECUTE p (NULL); EXECUTE p (30)",
    "DECLARE c SCROLL CURSOR FOR SELECT a.n FROM $a a ORDER BY a.n $way; FETCH $few FROM c; FETCH BACKWARD $few FROM c; \
     FETCH $few FROM c; FETCH LAST FROM c; FETCH BACKWARD 3 FROM c; FETCH FIRST FROM c",
    "SELECT max(a.id), min(a.n) FROM $a a",
    "DECLARE c SCROLL CURSOR FOR SELECT 1 FROM $a a WHERE $test; MOVE ALL IN c; FETCH BACKWARD ALL FROM c",
    "SELECT a.id FROM $a a WHERE $test ORDER BY a.$sort $way, a.id LIMIT $few FOR UPDATE SKIP LOCKED",
    "SELECT count(*) FROM (SELECT FROM $a a JOIN $b b USING (id) WHERE $test FOR SHARE OF a) locked",
];

/// From one row, a nested loop wins even where a partition has no index for it.
pub const PROBES: &[&str] = &[
    "SELECT w.id, a.id FROM (TABLE wanted ORDER BY id LIMIT 1) w LEFT JOIN $a a ON a.id = w.id ORDER BY 2",
    "SELECT a.id FROM (TABLE wanted ORDER BY id LIMIT 1) w LEFT JOIN $a a ON a.amount = w.amount ORDER BY 1",
];

pub const WRITES: &[&str] = &[
    "WITH u AS (UPDATE $a a SET title = 'x', n = n + 1 WHERE $test RETURNING id, n) TABLE u ORDER BY 1; SELECT count(*), sum(n) FROM $a",
    "UPDATE $a a SET amount = b.amount FROM $b b WHERE b.id = a.id + 1 AND $test; SELECT sum(amount) FROM $a",
    "DELETE FROM $leaf a USING wanted w LEFT JOIN $b b ON b.id = w.id WHERE a.id = b.id OR a.n = w.day; SELECT count(*) FROM $leaf",
    "DELETE FROM $leaf a WHERE $test; SELECT count(*), sum(id) FROM $leaf",
    "MERGE INTO $leaf a USING wanted w ON a.day = w.day WHEN MATCHED AND $test THEN DELETE \
     WHEN MATCHED THEN UPDATE SET n = -1; SELECT count(*), sum(n) FROM $leaf",
    // Postgres itself refuses this when the cursor's plan has pruned a partition.
    "SET LOCAL enable_partition_pruning = off; DECLARE c CURSOR FOR SELECT * FROM $a a WHERE $test; MOVE c; UPDATE $a SET day = day WHERE CURRENT OF c",
];

/// Each raises an error or a notice if it gets past its first test, as a hidden row may let it.
pub const TRAPS: &[&str] = &[
    "SELECT count(*) FROM $a a WHERE a.id = $id AND a.n = (SELECT 1 / (count(*) - 1)::int)",
    "SELECT count(*) FROM $a a WHERE a.n = $day AND a.day = (SELECT 1 / (count(*) - 1)::int)",
    "SELECT count(*) FROM $a a WHERE CASE WHEN a.n = $day THEN (SELECT 1 / (count(*) - 1) = 1) END",
    "SELECT count(*) FROM $a a WHERE a.tags && '{$id}' AND a.amount < (SELECT 1 / (count(*) - 1))",
    "SELECT count(*) FROM $a a WHERE a.span @> $id AND a.tags && (SELECT ARRAY[1 / (count(*) - 1)::int])",
    "SELECT count(*) FROM $a a WHERE a.amount = $day AND 1 / (a.id - a.id) = 1",
    "SELECT count(*) FROM wanted w JOIN $a a ON a.n = w.day AND a.day = (SELECT 1 / (count(*) - 1)::int)",
    "SELECT count(*) FROM $a a WHERE a.n = $day AND noisy(0)",
    "SELECT count(*) FROM $a a WHERE a.day = $day AND noisy(a.id)",
    "UPDATE $a a SET n = n WHERE a.amount = $day AND noisy(a.id) AND false IS DISTINCT FROM (SELECT 1 / (count(*) - 1) = 1)",
];

const TESTS: &[&str] = &[
    "true",
    "a.n < $id",
    "a.n = $day",
    "a.n IS NULL",
    "a.day = $day",
    "$day > a.day",
    "a.day IN ($day, $day)",
    "a.id = $id",
    "a.amount BETWEEN $day AND $day",
    "a.amount = $day",
    "(a.amount < 9 OR a.tags && '{$day}')",
    "a.tags && '{$day,$day}'",
    "a.span @> $id",
    "a.title = 'word ' || md5('$day')",
    "a.title LIKE 'word a%'",
    "lower(a.title) = 'word ' || md5('$day')",
    "a.env IS NOT NULL",
    "a.n > 100 AND a.amount > 480",
];

/// Settings that lead to other plans.
pub const SETTINGS: &[&str] = &[
    "enable_seqscan = off",
    "enable_seqscan = off",
    "enable_bitmapscan = off",
    "enable_indexscan = off",
    "enable_sort = off",
    "enable_hashjoin = off",
    "enable_mergejoin = off",
    "enable_material = off",
    "enable_partitionwise_join = on",
    "random_page_cost = 0.5",
    "random_page_cost = 1.1",
    "work_mem = '64kB'",
    "plan_cache_mode = force_generic_plan",
    "parallel_setup_cost = 0; SET LOCAL parallel_tuple_cost = 0; SET LOCAL min_parallel_table_scan_size = 0; \
     SET LOCAL min_parallel_index_scan_size = 0",
];

/// Fills a template in. A table or a join column stays the same throughout a statement.
pub fn fill(template: &str, tables: &[&str], random: &mut StdRng) -> String {
    let leaves: Vec<&str> =
        tables.iter().copied().filter(|table| !["by_uuid", "child"].contains(table)).collect();
    let mut sql = template.replace("$$", "\0");
    while sql.contains("$test") {
        sql = sql.replacen("$test", TESTS.choose(random).unwrap(), 1);
    }
    let choices: [(&str, &[&str]); 10] = [
        ("$leaf", &leaves),
        ("$a", tables),
        ("$b", tables),
        ("$c", tables),
        ("$same", &["id", "id", "n", "amount", "title"]),
        ("$sort", &["n", "n", "day", "amount"]),
        ("$way", &["", "DESC", "DESC NULLS LAST", "NULLS FIRST"]),
        ("$join", &["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"]),
        ("$set", &["UNION", "UNION ALL", "INTERSECT", "EXCEPT"]),
        ("$not", &["", "NOT"]),
    ];
    for (word, among) in choices {
        sql = sql.replace(word, among.choose(random).unwrap());
    }
    for (word, most) in [("$few", 70), ("$day", 300), ("$id", 5000)] {
        while sql.contains(word) {
            sql = sql.replacen(word, &random.random_range(1..most).to_string(), 1);
        }
    }
    sql.replace('\0', "$")
}
