-- The access methods

CREATE FUNCTION art_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
CREATE ACCESS METHOD art TYPE INDEX HANDLER art_handler;
COMMENT ON ACCESS METHOD art IS 'in-memory adaptive radix tree index access method';

CREATE FUNCTION olc_btree_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
CREATE ACCESS METHOD olc_btree TYPE INDEX HANDLER olc_btree_handler;
COMMENT ON ACCESS METHOD olc_btree IS
	'in-memory B+-tree index access method, with optimistic lock coupling';
