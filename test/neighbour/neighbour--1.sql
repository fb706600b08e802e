CREATE FUNCTION neighbour_handler(internal) RETURNS table_am_handler
    LANGUAGE c AS 'MODULE_PATHNAME';
CREATE ACCESS METHOD not_heap TYPE TABLE HANDLER neighbour_handler;

CREATE TABLE neighbour_jobs (id int PRIMARY KEY, due timestamptz);
CREATE INDEX ON neighbour_jobs (due);

CREATE FUNCTION neighbour_call(habit name, index regclass) RETURNS text
    LANGUAGE c STRICT AS 'MODULE_PATHNAME';
CREATE FUNCTION neighbour_describe_indexes() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME';
