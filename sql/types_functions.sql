--
-- Key functions: failing, cancelled, re-entered and polymorphic.
--
CREATE SCHEMA functions;
SET search_path = functions, public;
SELECT * FROM method \gset

-- An SQL function that is not inlined fails, or cancels its statement, in mid-query.
CREATE FUNCTION trouble(k text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF k = '13' THEN
        RAISE division_by_zero;
    ELSIF k = '14' THEN
        PERFORM pg_cancel_backend(pg_backend_pid()), pg_sleep(60);
    ELSIF k = '15' THEN
        PERFORM FROM functions.t WHERE t.k = '1';
    END IF;
    RETURN k;
END
$$;
CREATE FUNCTION troubled_key(xid) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
    RETURN (SELECT convert_to(trouble($1::text), 'UTF8'));
CREATE OPERATOR CLASS xid_ops DEFAULT FOR TYPE xid USING :am AS
    OPERATOR 3 =, FUNCTION 1 troubled_key(xid);
CREATE TABLE t (k xid);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;

-- The transaction goes on after each, with the function as good as new.
BEGIN;
SET LOCAL enable_seqscan = off;
INSERT INTO t VALUES ('1');
\set VERBOSITY sqlstate
SAVEPOINT s;
INSERT INTO t VALUES ('13');
ROLLBACK TO s;
INSERT INTO t VALUES ('2');
SAVEPOINT s;
SELECT FROM t WHERE k = '14';
ROLLBACK TO s;
\set VERBOSITY default
INSERT INTO t VALUES ('15'), ('3');
SELECT compare($$SELECT k::text FROM t WHERE k IN ('1', '2', '3', '15')$$), art_index_check('t_k');
COMMIT;

-- Failures leave no memory behind.
SELECT count(*) AS before FROM pg_backend_memory_contexts WHERE name LIKE 'art_index key%' \gset
SELECT count(error_of($$INSERT INTO t VALUES ('13')$$)) FROM generate_series(1, 20);
INSERT INTO t VALUES ('4');
SELECT count(*) = :before AS same FROM pg_backend_memory_contexts WHERE name LIKE 'art_index key%';

-- Polymorphic functions, in both languages, and one of records.
CREATE FUNCTION array_key(anyarray) RETURNS bytea LANGUAGE plpgsql IMMUTABLE STRICT
    AS 'BEGIN RETURN array_send($1); END';
CREATE FUNCTION range_key(anyrange) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
    AS 'SELECT range_send($1)';
CREATE FUNCTION record_key(record) RETURNS bytea LANGUAGE plpgsql IMMUTABLE STRICT
    AS 'BEGIN RETURN record_send($1); END';
CREATE OPERATOR CLASS array_ops DEFAULT FOR TYPE anyarray USING :am AS
    OPERATOR 3 =, FUNCTION 1 array_key(anyarray);
CREATE OPERATOR CLASS range_ops DEFAULT FOR TYPE anyrange USING :am AS
    OPERATOR 3 =, FUNCTION 1 range_key(anyrange);
CREATE OPERATOR CLASS record_ops DEFAULT FOR TYPE record USING :am AS
    OPERATOR 3 =, FUNCTION 1 record_key(record);
CREATE DOMAIN tags AS text[];
CREATE TYPE pair AS (a int, b text);
CREATE TABLE many AS
SELECT ARRAY[i, 1] AS numbers, ARRAY[i::text]::tags AS words, int4range(i, i + 5) AS span,
       (i, 'x')::pair AS pair
FROM generate_series(1, 50) i;
CREATE UNIQUE INDEX many_arrays ON many USING :am (numbers, words) :options;
CREATE INDEX ON many USING :am (span) :options;
CREATE INDEX ON many USING :am (pair) :options;
INSERT INTO many VALUES ('{7,1}', '{7}');
SELECT compare($$SELECT numbers, words FROM many WHERE numbers = '{7,1}' AND words = '{7}'$$),
       compare($$SELECT span FROM many WHERE span IN ('[1,6)', '[2,7)', '[2,8)')$$),
       compare($$SELECT pair FROM many WHERE pair = '(7,x)'::pair$$),
       art_index_check('many_arrays');

SET client_min_messages = warning;
DROP SCHEMA functions CASCADE;
