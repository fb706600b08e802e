-- For 085_portable.pl: a database that has never had the extension.  Much of it is there to
-- be mistaken for something that art_index_portable should change.

CREATE SCHEMA "Ext; 1";
CREATE EXTENSION citext;
CREATE COLLATION english (provider = icu, locale = 'en');

CREATE TABLE users (
	id int8 PRIMARY KEY WITH (fillfactor = 80),
	email citext UNIQUE,
	name text COLLATE english UNIQUE NULLS NOT DISTINCT,
	login varchar NOT NULL,
	place int,
	code char(3) COLLATE english,
	nick name COLLATE english,
	net cidr,
	tags jsonb,
	UNIQUE (place) INCLUDE (login) WITH (deduplicate_items = off, fillfactor = 70)
		DEFERRABLE INITIALLY DEFERRED,
	EXCLUDE (lower(login) text_pattern_ops WITH =) WHERE (place > 0) DEFERRABLE);
CREATE UNIQUE INDEX users_login ON users (login);
CREATE INDEX users_prefix ON users (login varchar_pattern_ops DESC NULLS LAST, email citext_pattern_ops);
CREATE INDEX users_tags ON users USING gin (tags) WITH (fastupdate = off);
ALTER TABLE users REPLICA IDENTITY USING INDEX users_login, CLUSTER ON users_pkey;
COMMENT ON INDEX users_pkey IS E'USING art\nWITH (method=art);\n\\connect nowhere';
INSERT INTO users (id, email, name, login, place)
SELECT g, 'Ann' || g, g, 'ann' || g, g FROM generate_series(1, 20) g;

-- The test gives these the extension's own operator classes.
CREATE TABLE own AS TABLE users;
CREATE INDEX own_plain ON own (id, email, login);
CREATE INDEX own_named ON own (login varchar_pattern_ops DESC, (login || ',') text_pattern_ops,
	code COLLATE "C" bpchar_pattern_ops, net cidr_ops, email text_ops) INCLUDE (tags)
	WITH (fillfactor = 60) WHERE place > 0;
CREATE UNIQUE INDEX own_icu ON own (name, code, nick, login COLLATE english) NULLS NOT DISTINCT;
ALTER TABLE own ADD CONSTRAINT own_exclusion EXCLUDE (login text_pattern_ops WITH =, id WITH =);

CREATE TABLE events (id int PRIMARY KEY, who int8 REFERENCES users, login varchar REFERENCES users (login))
	PARTITION BY RANGE (id);
CREATE TABLE events_old PARTITION OF events FOR VALUES FROM (0) TO (10) PARTITION BY RANGE (id);
CREATE TABLE events_oldest PARTITION OF events_old DEFAULT;
CREATE TABLE events_new PARTITION OF events DEFAULT;
CREATE INDEX ON events (who);
INSERT INTO events SELECT g, g FROM generate_series(1, 20) g;
CREATE MATERIALIZED VIEW totals AS SELECT who, count(*) FROM events GROUP BY who;
CREATE INDEX totals_who ON totals (who);

CREATE TABLE art (method text PRIMARY KEY, sync text, exclude int, "USING art" int,
	"art_index.replace_btree" text DEFAULT 'WITH (method=art)', art_index_stats int,
	CONSTRAINT "WITH (method=art, sync=olc)" UNIQUE (sync, method)) WITH (fillfactor = 90);
CREATE INDEX olc_btree ON art (exclude) WHERE sync <> ') USING art (';
CREATE INDEX "a""; USING art" ON art ("USING art");
INSERT INTO art (method, sync) VALUES
	('CREATE INDEX i ON t USING art (k) WITH (method=art);', '\.'),
	(E'\\.\nDROP EXTENSION art_index;\n', E'\\'),
	('''', '"'), ('$$', '/*'), ('-- PostgreSQL database dump', E'\r\n'),
	('表', '功'), ('表''', E'功\\');
CREATE TABLE art_index_stats (art_index_check int PRIMARY KEY);
GRANT SELECT ON art_index_stats TO PUBLIC;
CREATE VIEW lookalike AS SELECT a.art_index_stats, s.art_index_check FROM art a, art_index_stats s;
CREATE RULE twice AS ON UPDATE TO art_index_stats DO ALSO (NOTIFY art; NOTIFY olc_btree);

CREATE FUNCTION quoted() RETURNS void SET work_mem = '1MB' LANGUAGE plpgsql AS $body$
BEGIN
	EXECUTE $$CREATE INDEX ON art USING art (sync) WITH (sync = olc)$$;
	SET art_index.replace_btree = art; -- it's $_$ 表
END $body$;
CREATE PROCEDURE atomic(k int = 1) LANGUAGE sql
BEGIN ATOMIC
	SELECT CASE WHEN k > 0 THEN 'end;' END;
	UPDATE art SET "art_index.replace_btree" = 'art';
END;
SELECT lo_from_bytea(4242, 'USING art');
