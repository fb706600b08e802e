--
-- art_index_estimate() against the index that it predicts.
--
CREATE SCHEMA estimates;
SET search_path = estimates, public;

-- A low fill factor gives the btree enough pages to be sampled rather than read whole.
CREATE FUNCTION predict(columns text, nrows int, fillfactor int DEFAULT 10,
                        OUT sampled boolean, OUT entries text, OUT memory text)
LANGUAGE plpgsql AS $$
DECLARE
    off record;
BEGIN
    EXECUTE format('CREATE UNLOGGED TABLE t AS SELECT %s FROM generate_series(1, %s::int8) i',
                   columns, nrows);
    SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) INTO columns
    FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum > 0;
    EXECUTE format('CREATE INDEX theirs ON t (%s) WITH (fillfactor = %s)', columns, fillfactor);
    CALL run(format('CREATE INDEX ours ON t (%s) :key', columns));
    PERFORM art_index_load('ours');

    SELECT (e.entries + 1.0) / (s.entries + 1) AS entries,
           e.memory_bytes::numeric / s.memory_bytes AS memory
    INTO STRICT off
    FROM art_index_estimate('theirs') e JOIN method m ON m.am = e.method, art_index_stats s
    WHERE s.indexrelid = 'ours'::regclass;

    sampled := pg_relation_size('theirs') > 1025 * 8192;
    entries := CASE WHEN abs(off.entries - 1) < 0.1 THEN 'close' ELSE off.entries::text END;
    memory := CASE WHEN abs(off.memory - 1) < 0.25 THEN 'close' ELSE off.memory::text END;
    DROP TABLE t;
END
$$;

SELECT what, p.*
FROM (VALUES ('dense', 'i', 60000, 10),
             ('random', 'hashint8extended(i, 0)', 60000, 10),
             ('dense, then sparse', 'CASE WHEN i < 30000 THEN i ELSE i * 1000003 END', 60000, 10),
             ('text', $$'https://example.com/' || i % 50 || '/' || md5(i::text)$$, 25000, 10),
             ('collated text', $$encode(sha256(int8send(i)), 'base64') COLLATE "en-x-icu"$$, 20000, 10),
             ('duplicates', 'nullif(i % 40, 0)', 200000, 10),
             ('long duplicates', $$repeat('x', 300) || i % 3$$, 30000, 90),
             ('columns', '(i % 100)::int AS a, (i / 7)::name AS b, i / 3.0 AS c', 40000, 10),
             ('small', 'md5(i::text)', 3000, 90),
             ('empty', 'i', 0, 90)) v (what, columns, nrows, fillfactor),
     predict(columns, nrows, fillfactor) p;

-- A nondeterministic collation is priced with sort keys, which make the index larger.
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TABLE t AS SELECT md5(i::text) AS k, '{}'::jsonb AS j FROM generate_series(1, 5000) i;
CREATE INDEX plain ON t (k);
CREATE INDEX caseless ON t (k COLLATE caseless);
SELECT method, c.entries, c.memory_bytes > 1.3 * p.memory_bytes AS larger
FROM art_index_estimate('plain') p JOIN art_index_estimate('caseless') c USING (method)
ORDER BY 1;

-- What it refuses
CREATE INDEX unsupported ON t (j);
CREATE INDEX hashed ON t USING hash (k);
CREATE TABLE parent (k int) PARTITION BY RANGE (k);
CREATE INDEX partitioned ON parent (k);
SELECT * FROM art_index_estimate('t');
SELECT * FROM art_index_estimate('unsupported');
SELECT * FROM art_index_estimate('hashed');
SELECT * FROM art_index_estimate('partitioned');

CREATE ROLE regress_estimator;
GRANT USAGE ON SCHEMA estimates TO regress_estimator;
SET ROLE regress_estimator;
SELECT count(*) FROM art_index_estimate('plain');
RESET ROLE;
GRANT pg_monitor TO regress_estimator;
SET ROLE regress_estimator;
SELECT count(*) FROM art_index_estimate('plain');
RESET ROLE;

SET client_min_messages = warning;
DROP SCHEMA estimates CASCADE;
DROP ROLE regress_estimator;
