# An UPDATE that has waited for another tests the new row against the whole of its row
# comparison, and not against the members that the index was given.

setup
{
	CREATE TABLE t (id int, a int, b int, seen bool);
	INSERT INTO t VALUES (1, 2, 6), (2, 2, 7), (3, 2, 8);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_ab ON t USING %s (a, b) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
teardown { DROP TABLE t; }

session mover
setup { BEGIN; }
step move { UPDATE t SET a = 4 - id, b = 2 + 2 * id; }
step commit { COMMIT; }

session updater
setup { SET enable_seqscan = off; }
step by_index { SET enable_bitmapscan = off; SET enable_indexscan = on; }
step by_bitmap { SET enable_bitmapscan = on; SET enable_indexscan = off; }
step update { UPDATE t SET seen = true WHERE (a, b) > (2, 5) RETURNING id, a, b; }

permutation by_index move update commit
permutation by_bitmap move update commit
