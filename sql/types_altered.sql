--
-- What the catalog can change in place must not change an index's entries.  A session
-- remembers how an index is encoded, so each change is followed by a new one.
--
CREATE SCHEMA altered;
\set reconnect '\\connect \\\\ SET search_path = altered, public;'
:reconnect
SELECT * FROM method \gset

-- Storage and compression.  The last value fits an entry only if it is compressed.
CREATE TABLE notes (id int, body text);
CREATE INDEX notes_id ON notes USING :am (id) INCLUDE (body) :options;
CREATE FUNCTION add_notes() RETURNS integer LANGUAGE sql AS $$
    INSERT INTO notes SELECT n, repeat('abc', n) FROM unnest('{1,170,171,1000}'::int[]) n;
    SELECT art_index_check('notes_id');
    SELECT compare('SELECT id, body FROM notes WHERE id > 0', 'only');
$$;
SELECT add_notes();
ALTER TABLE notes ALTER body SET STORAGE PLAIN;
:reconnect
SELECT add_notes();
ALTER TABLE notes ALTER body SET STORAGE EXTERNAL, ALTER body SET COMPRESSION pglz;
:reconnect
INSERT INTO notes VALUES (5000, repeat('abc', 5000));
REINDEX INDEX notes_id;
SELECT add_notes();
ALTER TABLE notes ALTER body TYPE varchar;
ALTER INDEX notes_id SET (deduplicate_items = off, fillfactor = 50);
:reconnect
SELECT add_notes();

-- The check still tells one long value from another.
CREATE TABLE forged (id int, body text);
INSERT INTO forged VALUES (1, repeat('a', 1000));
CREATE INDEX forged_id ON forged USING :am (id) INCLUDE (body) :options;
UPDATE pg_index SET indisready = false, indislive = false WHERE indexrelid = 'forged_id'::regclass;
UPDATE forged SET body = repeat('b', 1000);
UPDATE pg_index SET indisready = true, indislive = true WHERE indexrelid = 'forged_id'::regclass;
SELECT error_of($$SELECT art_index_check('forged_id')$$);

-- A type that is never compressed, reached from one that is and then changed into one.
-- Its input and output are text's; pg_column_compression() shows what they are handed.
SET client_min_messages = warning;
CREATE TYPE rigid;
CREATE FUNCTION rigid_in(cstring) RETURNS rigid AS 'textin' LANGUAGE internal IMMUTABLE STRICT;
CREATE FUNCTION rigid_out(rigid) RETURNS cstring AS 'textout' LANGUAGE internal IMMUTABLE STRICT;
CREATE TYPE rigid (INPUT = rigid_in, OUTPUT = rigid_out, INTERNALLENGTH = VARIABLE, STORAGE = plain);
CREATE CAST (text AS rigid) WITHOUT FUNCTION;
CREATE TABLE kept (id int, body text, vector oidvector);
ALTER TABLE kept ALTER body SET STORAGE PLAIN;
CREATE INDEX kept_id ON kept USING :am (id) INCLUDE (body, vector) :options;
INSERT INTO kept VALUES (1, repeat('abc', 300), repeat('7 ', 300)::oidvector);
VACUUM kept;
SELECT pg_relation_filenode('kept_id') AS file \gset
ALTER TABLE kept ALTER body TYPE rigid USING body::rigid;
:reconnect
SELECT pg_relation_filenode('kept_id') = :file AS same_file, art_index_check('kept_id'),
       compare('SELECT body::text, pg_column_compression(body), vector FROM kept WHERE id = 1', 'only');
ALTER TYPE rigid SET (STORAGE = extended);
ALTER TABLE kept ALTER body SET STORAGE EXTENDED;
:reconnect
SELECT art_index_check('kept_id'), compare('SELECT body::text, vector FROM kept WHERE id = 1', 'only');

-- Names, schemas and membership of extensions.
CREATE EXTENSION citext;
CREATE COLLATION english (provider = icu, locale = 'en');
CREATE TABLE people (email citext COLLATE "C" PRIMARY KEY WITH (method = :am), name text COLLATE english);
CREATE INDEX people_own ON people USING :am (email) :options;
CREATE INDEX people_pattern ON people (email citext_pattern_ops) WITH (method = :am);
CREATE INDEX people_name ON people USING :am (name text_icu_ops) :options;
INSERT INTO people VALUES ('Ann', 'Ann');
CREATE FUNCTION add_person(email text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('INSERT INTO people VALUES (%L, %1$L)', email);
    PERFORM art_index_check(indexrelid) FROM pg_index WHERE indrelid = 'people'::regclass;
    RETURN error_of($i$INSERT INTO people VALUES ('ANN')$i$);
END $$;
CREATE SCHEMA moved;
ALTER TYPE citext RENAME TO nocase;
:reconnect
SELECT add_person('Bob');
ALTER OPERATOR CLASS citext_pattern_ops USING btree RENAME TO other_ops;
ALTER OPERATOR FAMILY citext_pattern_ops USING btree RENAME TO other_ops;
ALTER OPERATOR CLASS art_index_citext_ops USING :am RENAME TO own_ops;
ALTER FUNCTION citext_eq RENAME TO same;
ALTER COLLATION english RENAME TO british;
ALTER COLLATION british SET SCHEMA moved;
:reconnect
SELECT add_person('Cy');
ALTER EXTENSION citext SET SCHEMA moved;
ALTER TYPE moved.nocase SET SCHEMA altered;
:reconnect
SELECT add_person('Di');
ALTER EXTENSION citext DROP TYPE nocase;
:reconnect
SELECT add_person('Ed');
ALTER EXTENSION citext ADD TYPE nocase;
DROP TABLE people;

-- A family's members can't change under an index whose encoding follows from them.
CREATE TABLE numbers (n int, x xid, v oidvector);
INSERT INTO numbers VALUES (1, '1', '1');
CREATE OPERATOR CLASS number_ops FOR TYPE int USING :am AS OPERATOR 3 =;
CREATE INDEX numbers_n ON numbers USING :am (n number_ops) INCLUDE (x) :options;
SELECT error_of('ALTER OPERATOR FAMILY number_ops USING :am ADD FUNCTION 1 (int, int) int4send(int)');
ALTER OPERATOR FAMILY number_ops USING :am ADD FUNCTION 1 (int2, int2) int2send(int2);
ALTER OPERATOR FAMILY number_ops USING :am DROP FUNCTION 1 (int2, int2);

CREATE FUNCTION xid_key(xid) RETURNS bytea IMMUTABLE RETURN xidsend($1);
CREATE OPERATOR CLASS xid_ops FOR TYPE xid USING :am AS OPERATOR 3 =;
ALTER OPERATOR FAMILY xid_ops USING :am ADD FUNCTION 1 (xid, xid) xid_key(xid);
CREATE INDEX numbers_x ON numbers USING :am (x xid_ops) :options;
SELECT error_of('ALTER OPERATOR FAMILY xid_ops USING :am DROP FUNCTION 1 (xid, xid)');
SELECT error_of('DROP FUNCTION xid_key');

-- An event trigger that swallows its own errors does not swallow that one.
CREATE FUNCTION audit() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    SET LOCAL lock_timeout = 0;
EXCEPTION WHEN OTHERS THEN
END
$$;
CREATE EVENT TRIGGER audit ON ddl_command_end EXECUTE FUNCTION audit();
SELECT error_of('ALTER OPERATOR FAMILY xid_ops USING :am DROP FUNCTION 1 (xid, xid)');
DROP EVENT TRIGGER audit;

CREATE OPERATOR CLASS vector_ops DEFAULT FOR TYPE oidvector USING :am AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, FUNCTION 1 oidvectorsend(oidvector);
ALTER OPERATOR FAMILY vector_ops USING :am ADD OPERATOR 5 > (oidvector, oidvector);
CREATE INDEX numbers_v ON numbers (v) WITH (method = :am);
SELECT error_of('ALTER OPERATOR FAMILY vector_ops USING :am DROP OPERATOR 5 (oidvector, oidvector)');
:reconnect
SELECT count(*) FROM pg_index, art_index_check(indexrelid) WHERE indrelid = 'numbers'::regclass;

-- They can go together with the index.
SET client_min_messages = warning;
DROP OPERATOR FAMILY xid_ops USING :am CASCADE;
DROP SCHEMA altered, moved CASCADE;
