--
-- citext, and other types that are binary-coercible to one of ours.
--
CREATE SCHEMA caseless;
SET search_path = caseless, public;
SELECT * FROM method \gset
CREATE EXTENSION citext;
CREATE VIEW our_classes AS
SELECT opcname, opcdefault, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod JOIN method m ON m.am = a.amname
WHERE opcintype::regtype::text = 'citext' ORDER BY 1;

-- The class comes with the first index that needs it, whoever makes that.
CREATE ROLE regress_art_user;
GRANT ALL ON SCHEMA caseless TO regress_art_user;
GRANT SELECT ON our_classes TO regress_art_user;
SET ROLE regress_art_user;
CREATE TABLE u (id int, email citext);
CREATE INDEX ON u USING :am (id) :options;
TABLE our_classes;
CREATE UNIQUE INDEX u_email ON u USING :am (email) :options;
TABLE our_classes;
RESET ROLE;

INSERT INTO u SELECT i, CASE WHEN i % 3 = 0 THEN upper(md5(i::text)) ELSE md5(i::text) END
FROM generate_series(1, 300) i;
INSERT INTO u VALUES (0, 'Ann@example.com'), (-1, ''), (-2, NULL);
INSERT INTO u VALUES (1000, 'ann@EXAMPLE.com');
INSERT INTO u VALUES (1000, 'ANN@example.com') ON CONFLICT (email) DO UPDATE SET id = 999 RETURNING *;
SELECT compare($$SELECT email FROM u WHERE email = 'ann@example.COM'$$),
       compare($$SELECT email FROM u WHERE email IN ('', 'ANN@EXAMPLE.COM', upper(md5('1'))::citext)$$),
       compare($$SELECT email FROM u WHERE email > 'B' AND email <= 'e' ORDER BY email DESC$$),
       art_index_check('u_email');

-- Under a linguistic collation the index has equality and the order of bytes.
CREATE COLLATION english (locale = 'en_US.UTF-8');
CREATE TABLE spoken AS SELECT email COLLATE english FROM u;
CREATE INDEX ON spoken USING :am (email) :options;
SELECT compare($$SELECT email FROM spoken WHERE email = 'ann@example.COM'$$),
       compare($$SELECT email FROM spoken WHERE email ~>~ 'B'$$),
       compare($$SELECT email FROM spoken WHERE email > 'B' ORDER BY email$$, 'only', false);
CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
SELECT error_of('CREATE INDEX vague ON u USING :am (email COLLATE loose)');

-- Whoever wants it compared as text can say so.
CREATE TABLE exact (email citext);
CREATE UNIQUE INDEX exact_email ON exact USING :am (email text_ops) :options;
INSERT INTO exact VALUES ('a'), ('A');
REINDEX INDEX CONCURRENTLY exact_email;
SELECT art_index_check('exact_email');
CREATE TABLE exacts (email citext) PARTITION BY LIST (email);
CREATE INDEX ON exacts USING :am (email text_ops) :options;
CREATE TABLE middle PARTITION OF exacts DEFAULT PARTITION BY LIST (email);
CREATE TABLE leaf PARTITION OF middle DEFAULT;
ALTER TABLE middle DETACH PARTITION leaf;
SELECT art_index_check('leaf_email_idx');
DROP TABLE u, spoken, exact, exacts, leaf;

-- Each statement that can make an index, on a database that has no class yet.
CREATE FUNCTION second_spelling(setup text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    outcome text;
BEGIN
    CALL run('DROP OPERATOR FAMILY IF EXISTS art_index_citext_ops USING :am');
    CALL run(setup);
    INSERT INTO t VALUES ('a');
    outcome := left(error_of($i$INSERT INTO t VALUES ('A')$i$), 5);
    DROP TABLE t;
    RETURN outcome;
END
$$;
CREATE DOMAIN address AS citext;
SET client_min_messages = warning;
SELECT second_spelling(setup), setup FROM (VALUES
    ('CREATE TABLE t (k address); CREATE UNIQUE INDEX ON t USING :am (k)'),
    ('CREATE TABLE t (k text); CREATE UNIQUE INDEX ON t USING :am ((k::citext))'),
    ('CREATE TABLE t (k citext, EXCLUDE USING :am (k WITH =))'),
    ('CREATE TABLE t (k citext); ALTER TABLE t ADD EXCLUDE USING :am (k WITH =)'),
    ('CREATE TABLE t (k text); CREATE UNIQUE INDEX ON t USING :am (k); ALTER TABLE t ALTER k TYPE citext'),
    ('CREATE TEMP TABLE m (k citext); CREATE UNIQUE INDEX ON m USING :am (k); CREATE TABLE t (LIKE m INCLUDING ALL); DROP TABLE m')
) v (setup);
RESET client_min_messages;

-- A change of type rebuilds the index, and so finds the duplicates.
CREATE TABLE t (k text);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;
INSERT INTO t VALUES ('a'), ('A');
SELECT error_of('ALTER TABLE t ALTER k TYPE citext');
DROP TABLE t;

-- Only a superuser can restore the class, so a statement that does not need it makes none.
CALL run('DROP OPERATOR FAMILY art_index_citext_ops USING :am');
CREATE TABLE t (k citext, s text COLLATE "C", n int, EXCLUDE USING :am ((n + 1) WITH =));
CREATE INDEX ON t USING :am (lower(s), (k::text COLLATE "C")) :options;
CREATE INDEX ON t (k COLLATE "C") :key;
ALTER TABLE t ADD EXCLUDE USING :am (n WITH =, upper(s) WITH =);
ALTER TABLE t ALTER n TYPE int8, ADD other citext;
SELECT count(*) FROM pg_opfamily f JOIN pg_am a ON a.oid = opfmethod
WHERE opfname = 'art_index_citext_ops' AND amname = :'am';

-- The type may have left the schema of its operators.
CREATE SCHEMA elsewhere;
ALTER TYPE citext SET SCHEMA elsewhere;
CREATE INDEX ON t USING :am ((s::elsewhere.citext)) :options;
ALTER TYPE elsewhere.citext SET SCHEMA public;
CALL run('ALTER OPERATOR CLASS elsewhere.art_index_citext_ops USING :am SET SCHEMA public;
          ALTER OPERATOR FAMILY elsewhere.art_index_citext_ops USING :am SET SCHEMA public');
DROP SCHEMA elsewhere;
DROP TABLE t;

-- The class is still found under another name.
ALTER OPERATOR CLASS art_index_citext_ops USING :am RENAME TO renamed_ops;
CREATE TABLE t (k citext);
CREATE INDEX ON t USING :am (k) :options;
TABLE our_classes;
DROP TABLE t;
ALTER OPERATOR CLASS renamed_ops USING :am RENAME TO art_index_citext_ops;

-- A user's own class takes over as the default.
CREATE TABLE t (k citext);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;
CREATE FUNCTION citext_key(citext) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
    RETURN convert_to(lower($1::text COLLATE "default"), 'UTF8');
CREATE OPERATOR CLASS citext_ops DEFAULT FOR TYPE citext USING :am AS
    OPERATOR 3 =, FUNCTION 1 citext_key(citext);
TABLE our_classes;
INSERT INTO t VALUES ('a'), ('A');
DROP OPERATOR FAMILY citext_ops USING :am;
DROP FUNCTION citext_key;

-- Our class holds the extension back only while an index uses it.
DROP TABLE t;
DROP DOMAIN address;
DROP EXTENSION citext;
SELECT count(*) FROM pg_opfamily WHERE opfname = 'art_index_citext_ops';

-- Another such type is refused, however the index comes about.
SET client_min_messages = warning;
CREATE TYPE backward;
CREATE FUNCTION backward_in(cstring) RETURNS backward LANGUAGE internal IMMUTABLE STRICT AS 'int4in';
CREATE FUNCTION backward_out(backward) RETURNS cstring LANGUAGE internal IMMUTABLE STRICT AS 'int4out';
CREATE TYPE backward (INPUT = backward_in, OUTPUT = backward_out, LIKE = int4);
RESET client_min_messages;
CREATE CAST (backward AS int4) WITHOUT FUNCTION AS IMPLICIT;
CREATE CAST (int4 AS backward) WITHOUT FUNCTION AS ASSIGNMENT;
CREATE TABLE t (k backward, n int);
CREATE TABLE parts (k backward, n int) PARTITION BY LIST (n);
SELECT error_of('CREATE INDEX no_class_of_its_own ON t USING :am (k)');

CREATE FUNCTION precedes(backward, backward) RETURNS bool LANGUAGE internal IMMUTABLE STRICT AS 'int4gt';
CREATE FUNCTION equals(backward, backward) RETURNS bool LANGUAGE internal IMMUTABLE STRICT AS 'int4eq';
CREATE FUNCTION backward_cmp(a backward, b backward) RETURNS int LANGUAGE sql IMMUTABLE STRICT
    RETURN btint4cmp(b::int4, a::int4);
CREATE OPERATOR < (LEFTARG = backward, RIGHTARG = backward, FUNCTION = precedes);
CREATE OPERATOR = (LEFTARG = backward, RIGHTARG = backward, FUNCTION = equals);
CREATE OPERATOR CLASS backward_ops DEFAULT FOR TYPE backward USING btree AS
    OPERATOR 1 <, OPERATOR 3 =, FUNCTION 1 backward_cmp(backward, backward);
CREATE INDEX t_n ON t USING :am (n) :options;
SELECT error_of(command) FROM (VALUES
    ('CREATE INDEX ON t USING :am (n, k)'),
    ('CREATE INDEX ON parts USING :am (k)'),
    ('ALTER TABLE t ALTER n TYPE backward'),
    ('CREATE INDEX ON t USING :am ((k::int4))'),
    ('CREATE INDEX ON t USING :am (n) INCLUDE (k)')) v (command);
CREATE INDEX ON t USING art (k);

-- One that has slipped through is reported, also after it is rebuilt.
REINDEX INDEX CONCURRENTLY no_class_of_its_own;
SELECT art_index_check('no_class_of_its_own');

SET client_min_messages = warning;
DROP SCHEMA caseless CASCADE;
DROP ROLE regress_art_user;
