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
