-- The extension's schema may be one in which others can create objects, and these
-- scripts run as a superuser.  So each name is qualified, and each call has exactly
-- the argument types of its function or operator.  A relocatable extension learns
-- the name of its own schema only at run time, which is why some statements are
-- built with format().

-- The access methods

CREATE FUNCTION art_handler(pg_catalog.internal) RETURNS pg_catalog.index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
CREATE FUNCTION olc_btree_handler(pg_catalog.internal) RETURNS pg_catalog.index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;

DO $$
BEGIN
	EXECUTE pg_catalog.format(
		'CREATE ACCESS METHOD art TYPE INDEX HANDLER %1$I.art_handler;
		 CREATE ACCESS METHOD olc_btree TYPE INDEX HANDLER %1$I.olc_btree_handler',
		pg_catalog.current_schema());
END
$$;
COMMENT ON ACCESS METHOD art IS 'in-memory adaptive radix tree index access method';
COMMENT ON ACCESS METHOD olc_btree IS
	'in-memory B+-tree index access method, with optimistic lock coupling';
