--
-- Operator classes: ours, another extension's, and broken ones.
--
CREATE SCHEMA classes;
SET search_path = classes, public;
SELECT * FROM method \gset

CREATE VIEW classes AS
SELECT c.oid, c.opcname, c.opcnamespace, c.opcintype, c.opcdefault
FROM pg_opclass c JOIN pg_am a ON a.oid = c.opcmethod JOIN method m ON m.am = a.amname;

SELECT count(*), bool_and(amvalidate(oid)) FROM classes;

-- The classes of btree's that we lack
SELECT opcname FROM pg_opclass WHERE opcmethod = (SELECT oid FROM pg_am WHERE amname = 'btree')
EXCEPT SELECT opcname FROM classes ORDER BY 1;

-- A new type, whose order is the reverse of int4's, and which compares with int4
SET client_min_messages = warning;
CREATE TYPE rank;
CREATE FUNCTION rank_in(cstring) RETURNS rank LANGUAGE internal IMMUTABLE STRICT AS 'int4in';
CREATE FUNCTION rank_out(rank) RETURNS cstring LANGUAGE internal IMMUTABLE STRICT AS 'int4out';
CREATE TYPE rank (INPUT = rank_in, OUTPUT = rank_out, LIKE = int4);
RESET client_min_messages;
CREATE CAST (rank AS int4) WITHOUT FUNCTION;
CREATE CAST (int4 AS rank) WITHOUT FUNCTION;
DO $$
DECLARE
    other text;
    op record;
BEGIN
    FOREACH other IN ARRAY '{rank,int4}'::text[] LOOP
        FOR op IN VALUES ('<', 'gt'), ('<=', 'ge'), ('=', 'eq'), ('>=', 'le'), ('>', 'lt') LOOP
            EXECUTE format('CREATE FUNCTION %1$s(rank, %2$s) RETURNS bool
                                LANGUAGE internal IMMUTABLE STRICT AS ''int4%1$s'';
                            CREATE OPERATOR %3$s (LEFTARG = rank, RIGHTARG = %2$s, FUNCTION = %1$s)',
                           op.column2, other, op.column1);
        END LOOP;
    END LOOP;
END
$$;
CREATE FUNCTION rank_cmp(a rank, b rank) RETURNS int LANGUAGE sql IMMUTABLE STRICT
    RETURN btint4cmp(b::int4, a::int4);
CREATE OPERATOR CLASS rank_ops DEFAULT FOR TYPE rank USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 rank_cmp(rank, rank);

CREATE FUNCTION rank_key(int4) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
    RETURN int8send(2147483647 - $1::int8);
CREATE FUNCTION rank_key(rank) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
    RETURN rank_key($1::int4);
CREATE OPERATOR CLASS rank_ops DEFAULT FOR TYPE rank USING :am AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 rank_key(rank);
SELECT amvalidate(oid) FROM classes WHERE opcname = 'rank_ops';

CREATE TABLE ranks AS SELECT nullif(i, 7)::rank AS k FROM generate_series(-300, 300) i;
CREATE UNIQUE INDEX ON ranks USING :am (k) :options;
INSERT INTO ranks VALUES ('256');
SELECT compare($$SELECT k FROM ranks WHERE k > '250' ORDER BY k$$),
       compare($$SELECT k FROM ranks WHERE k IN ('0', '1', '256', '999') ORDER BY k DESC$$),
       compare('SELECT k FROM ranks ORDER BY k', 'index only');

-- If btree's family gains an operator that ours lacks, the planner must not use it.
ALTER OPERATOR FAMILY rank_ops USING btree ADD OPERATOR 1 < (rank, int4);
SELECT compare($$SELECT k FROM ranks WHERE k < 290 AND k > '295'$$);

-- Another type is searched for by its own encoding, or else by trying the operator.
ALTER OPERATOR FAMILY rank_ops USING :am ADD OPERATOR 1 < (rank, int4);
SELECT compare('SELECT k FROM ranks WHERE k < 290 ORDER BY k');
ALTER OPERATOR FAMILY rank_ops USING :am ADD FUNCTION 1 (int4, int4) rank_key(int4);
SELECT compare('SELECT k FROM ranks WHERE k < 290 ORDER BY k');
SELECT amvalidate(oid) FROM classes WHERE opcname = 'rank_ops';

-- A type with equality alone
CREATE OPERATOR CLASS xid_ops DEFAULT FOR TYPE xid USING :am AS
    OPERATOR 3 =, FUNCTION 1 xidsend(xid);
SELECT amvalidate(oid) FROM classes WHERE opcname = 'xid_ops';
CREATE TABLE xids AS SELECT (i % 300)::text::xid AS k FROM generate_series(1, 600) i;
CREATE INDEX ON xids USING :am (k) :options;
SELECT compare($$SELECT k::text FROM xids WHERE k IN ('1', '256', '300')$$);

-- Broken classes.  The messages name the method, so each is tried on "art".
CREATE FUNCTION changing(rank) RETURNS bytea LANGUAGE sql RETURN '\x'::bytea;
CREATE FUNCTION nothing(rank) RETURNS bytea LANGUAGE sql IMMUTABLE RETURN NULL::bytea;
CREATE OPERATOR CLASS a_no_function FOR TYPE rank USING art AS OPERATOR 3 =;
CREATE OPERATOR CLASS b_no_equality FOR TYPE rank USING art AS
    OPERATOR 5 >, FUNCTION 1 rank_key(rank);
CREATE OPERATOR CLASS c_wrong_signature FOR TYPE rank USING art AS
    OPERATOR 3 =, FUNCTION 1 rank_cmp(rank, rank);
CREATE OPERATOR CLASS d_volatile FOR TYPE rank USING art AS OPERATOR 3 =, FUNCTION 1 changing(rank);
CREATE OPERATOR CLASS e_bytewise FOR TYPE rank USING art AS
    OPERATOR 3 =, OPERATOR 7 <=, FUNCTION 1 rank_key(rank);
CREATE OPERATOR CLASS f_incomplete FOR TYPE rank USING art AS
    OPERATOR 1 <, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >, OPERATOR 1 < (rank, int4),
    FUNCTION 1 rank_key(rank), FUNCTION 1 (int4, int4) rank_key(int4);
CREATE OPERATOR CLASS g_reversed FOR TYPE int4 USING art AS OPERATOR 3 =, OPERATOR 5 <;
CREATE OPERATOR CLASS h_two_types FOR TYPE rank USING art AS
    OPERATOR 3 =, FUNCTION 1 rank_key(rank), FUNCTION 1 (rank, int4) rank_key(rank);
SELECT opcname, amvalidate(oid) FROM (SELECT * FROM pg_opclass WHERE opcname ~ '^._' ORDER BY opcname) c;

-- Using one is an error, and no crash.
CREATE OPERATOR CLASS null_key FOR TYPE rank USING art AS OPERATOR 3 =, FUNCTION 1 nothing(rank);
CREATE INDEX broken ON ranks USING art (k a_no_function);
CREATE INDEX broken ON ranks USING art (k c_wrong_signature);
CREATE INDEX broken ON ranks USING art (k null_key);

SET client_min_messages = warning;
DROP SCHEMA classes CASCADE;
