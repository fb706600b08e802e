--
-- Scan keys that are kept from one rescan to the next.
--
SELECT * FROM method \gset

-- Each outer row's argument has the same address, and a polymorphic type does not say
-- that it is passed by reference.
BEGIN;
CREATE FUNCTION alike(anyelement, anyelement) RETURNS bool LANGUAGE plpgsql IMMUTABLE STRICT
AS 'BEGIN RETURN $1 = $2; END';
CREATE FUNCTION any_key(anyelement) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
AS 'SELECT textsend($1::text)';
CREATE OPERATOR === (FUNCTION = alike, LEFTARG = anyelement, RIGHTARG = anyelement);
CREATE OPERATOR CLASS any_ops FOR TYPE anyelement USING :am AS
    OPERATOR 3 ===, FUNCTION 5 any_key(anyelement);
CREATE TABLE t AS SELECT md5(a::text)::uuid AS k, n FROM generate_series(1, 6) a, generate_series(1, a) n;
CREATE INDEX ON t USING :am (k any_ops, n) :options;
SELECT compare($$SELECT i, (SELECT max(n + 0) FROM t WHERE k === md5(i::text)::uuid AND n > 0)
                 FROM generate_series(1, 6) i$$, 'index bitmap');
ROLLBACK;
