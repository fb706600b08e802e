--
-- Who may call the SQL functions, and on what.
--
SELECT * FROM method \gset

CREATE ROLE regress_art_owner;
CREATE ROLE regress_art_reader;
CREATE ROLE regress_art_monitor IN ROLE pg_monitor;
CREATE TABLE t (k int PRIMARY KEY);
INSERT INTO t VALUES (1), (2);
CREATE INDEX t_k ON t USING :am (k) :options;
ALTER TABLE t OWNER TO regress_art_owner;
GRANT SELECT ON t TO regress_art_reader;

CREATE VIEW rights WITH (security_invoker) AS
SELECT (SELECT sum(entries) FROM art_index_stats) AS entries_seen,
       error_of('SELECT art_index_check(''t_k'')') AS "check",
       error_of('SELECT art_index_load(''t_k'')') AS load,
       error_of('SELECT art_index_memory()') AS memory;
GRANT SELECT ON rights TO PUBLIC;
\x
SET ROLE regress_art_owner;
SELECT * FROM rights;
SET ROLE regress_art_reader;
SELECT * FROM rights;
SET ROLE regress_art_monitor;
SELECT * FROM rights;
RESET ROLE;
\x

-- A check evaluates the index's expressions, and does so as the table's owner.
CREATE FUNCTION as_owner(k int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    ASSERT current_user = 'regress_art_owner', 'run as another user';
    RETURN k;
END
$$;
CREATE INDEX t_expression ON t USING :am (as_owner(k)) :options;
SELECT FROM art_index_check('t_expression');

-- Nor can a caller who lacks the owner's privileges choose what a name in them means.
CREATE FUNCTION tidy(s text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN lower(s); END';
CREATE TABLE words (s text COLLATE "C");
INSERT INTO words VALUES ('A');
CREATE INDEX words_btree ON words (tidy(s));
CREATE INDEX words_ours ON words USING :am (tidy(s)) :options;
CREATE MATERIALIZED VIEW few AS SELECT 1 AS k;
CREATE UNIQUE INDEX ON few (k) WHERE tidy('A') = 'a';
CREATE SCHEMA trap AUTHORIZATION regress_art_monitor;
CREATE FUNCTION trap.lower(s text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RAISE 'the monitor''s function ran as %', current_user;
END
$$;
\connect
SET ROLE regress_art_monitor;
SET search_path = trap, pg_catalog, public;
SELECT error_of(format('SELECT count(*) FROM %s', call)) FROM unnest(ARRAY[
    'art_index_advice()', 'art_index_check(''words_ours'')',
    'art_index_estimate(''words_btree'')']) call;
RESET ROLE;
RESET search_path;

-- An expression that needs its owner's search path does not end the advice on the others.
CREATE OR REPLACE FUNCTION tidy(s text) RETURNS text LANGUAGE plpgsql IMMUTABLE
    AS 'BEGIN PERFORM error_of(''SELECT''); RETURN lower(s); END';
CREATE INDEX words_plain ON words (s);
SET ROLE regress_art_monitor;
SELECT indexrelid, statement IS NOT NULL AS converts, reason ~ 'error_of' AS says_why
FROM art_index_advice() WHERE indexrelid::text LIKE 'words%' ORDER BY 1;
RESET ROLE;
DROP MATERIALIZED VIEW few;
DROP TABLE words;
DROP FUNCTION tidy, trap.lower;
DROP SCHEMA trap;

-- Arguments that are not one of our indexes.
CREATE TABLE parts (k int) PARTITION BY LIST (k);
CREATE INDEX parts_k ON parts USING :am (k) :options;
SELECT function, argument, error_of(format('SELECT %s(%L)', function, argument))
FROM unnest('{art_index_check,art_index_load}'::text[]) function,
     unnest('{t,t_pkey,parts_k,4000000000,NULL}'::text[]) argument;

DROP VIEW rights;
DROP TABLE t, parts;
DROP FUNCTION as_owner;
DROP ROLE regress_art_owner, regress_art_reader, regress_art_monitor;
