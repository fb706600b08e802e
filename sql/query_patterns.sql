--
-- Prefix searches, and what a byte-ordered column may not be used for.
--
SELECT * FROM method \gset

CREATE COLLATION english (provider = icu, locale = 'en');
CREATE TABLE words (plain text COLLATE "C", spoken text COLLATE english,
                    varying varchar(20) COLLATE english, padded char(8) COLLATE english,
                    label name, raw bytea);
INSERT INTO words
SELECT w, w, w, w, w, convert_to(w, 'UTF8')
FROM unnest(ARRAY['', 'a', 'A', 'ab', 'aB', 'a b', 'abc', 'abd', 'ac', 'a%', 'b', 'B', 'e',
                  'é', 'éa', 'ê', 'f', 'z', 'zz', '{', U&'\+10FFFF', U&'\+10FFFFa', NULL]) w;
CREATE INDEX ON words USING :am (plain) :options;
CREATE INDEX words_spoken ON words USING :am (spoken) :options;
CREATE INDEX ON words USING :am (varying DESC) :options;
CREATE INDEX ON words USING :am (padded) :options;
CREATE INDEX ON words USING :am (label) :options;
CREATE INDEX ON words USING :am (raw) :options;
VACUUM ANALYZE words;

CREATE FUNCTION matches(col text, test text) RETURNS int LANGUAGE sql AS $$
    SELECT compare(format('SELECT %1$I FROM words WHERE %1$I %2$s', col, test))
$$;
SELECT test, matches('plain', test) AS plain, matches('spoken', test) AS spoken,
       matches('varying', test) AS varying, matches('padded', test) AS padded,
       matches('label', test) AS label
FROM unnest(ARRAY[$$LIKE 'a%'$$, $$LIKE 'ab_%'$$, $$LIKE 'a\%%'$$, $$LIKE 'é%'$$,
                  $$LIKE 'z%'$$, $$LIKE U&'\+10FFFF%'$$, $$LIKE 'ab'$$, $$~ '^ab'$$,
                  $$~ '^ab[cd]'$$, $$= 'aB'$$, $$IN ('é', 'A', 'y')$$]) test;
SELECT matches('plain', $$^@ 'ab'$$) AS plain, matches('spoken', $$^@ 'é'$$) AS spoken,
       matches('raw', $$LIKE 'ab%'$$) AS raw,
       compare($$SELECT spoken FROM words WHERE starts_with(spoken, 'a')$$) AS function;

-- The byte order itself is there for the asking.
SELECT compare($$SELECT spoken FROM words WHERE spoken ~>=~ 'B' ORDER BY spoken USING ~<~$$);
SELECT compare($$SELECT plain FROM words WHERE plain >= 'B' ORDER BY plain$$);

-- It must never stand in for the collation's, however dear the alternatives are made.
BEGIN;
CALL force_scan('only');
SELECT plan($$SELECT * FROM words WHERE spoken < 'b'$$);
SELECT plan($$SELECT * FROM words WHERE spoken > ANY('{b,f}')$$);
SELECT plan($$SELECT * FROM words WHERE plain < 'b' COLLATE english$$);
SELECT plan($$SELECT * FROM words WHERE spoken LIKE '%b'$$);
SELECT plan($$SELECT * FROM words ORDER BY spoken$$);
SELECT plan($$SELECT * FROM words ORDER BY padded DESC$$);
SELECT spoken FROM words WHERE spoken IN ('a', 'B', 'é', 'f') ORDER BY spoken;
SELECT min(spoken), max(spoken) FROM words WHERE spoken IN ('a', 'B', 'é', 'f');
SELECT count(*) FROM words WHERE spoken BETWEEN 'a' AND 'f';
SET LOCAL enable_hashjoin = off;
SET LOCAL enable_nestloop = off;
SELECT count(*) FROM words x JOIN words y ON x.spoken = y.varying;
SELECT count(*) FROM words x JOIN words y ON x.spoken = y.padded::text;
COMMIT;

-- Equality on such a column still leaves the next in order.
CREATE INDEX ON words USING :am (spoken, plain) :options;
SELECT compare($$SELECT plain FROM words WHERE spoken = 'é' ORDER BY plain$$);

-- Enum values have no order that can be stored, and neither has a collated name.
CREATE TYPE size AS ENUM ('medium', 'large');
ALTER TYPE size ADD VALUE 'small' BEFORE 'medium';
CREATE TABLE shirts (shop int, size size, brand name COLLATE english, id int);
INSERT INTO shirts
SELECT g % 2, (enum_range(NULL::size))[g % 3 + 1], (ARRAY['a', 'B', 'c', 'D', 'é'])[g % 5 + 1], g
FROM generate_series(1, 60) g;
CREATE INDEX shirts_size ON shirts USING :am (shop, size, id) :options;
CREATE INDEX shirts_brand ON shirts USING :am (brand, id) :options;
VACUUM ANALYZE shirts;
SELECT compare($$SELECT shop FROM shirts WHERE size = 'small' ORDER BY shop$$);
SELECT compare($$SELECT shop, id FROM shirts WHERE size = 'small' ORDER BY shop, id$$);
SELECT compare($$SELECT id FROM shirts WHERE brand = 'B' COLLATE english ORDER BY id DESC$$);
SELECT query, compare(query, native => false)
FROM unnest(ARRAY[
    $$SELECT size, id FROM shirts WHERE shop = 1 ORDER BY size, id$$,
    $$SELECT shop, size FROM shirts WHERE id > 9 ORDER BY shop DESC, size DESC$$,
    $$SELECT size FROM shirts WHERE shop = 1 AND size < 'large'$$,
    $$SELECT min(size), max(size) FROM shirts WHERE shop = 0$$,
    $$SELECT brand FROM shirts WHERE brand >= 'b' COLLATE english ORDER BY brand$$]) query;

DROP FUNCTION matches;
DROP TABLE words, shirts;
DROP TYPE size;
DROP COLLATION english;
