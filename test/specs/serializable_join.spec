# A batched join locks the keys that it looks for, found or not, and the rows that it reads
# without visiting the heap.  Each skew must fail, and the insert of another key must not.

setup
{
	CREATE TABLE t (k int);
	CREATE TABLE flag (k int);
	INSERT INTO t SELECT generate_series(2, 100, 2);
	CREATE TABLE parts (k int, side int) PARTITION BY LIST (side);
	CREATE TABLE parts_1 PARTITION OF parts FOR VALUES IN (1);
	CREATE TABLE parts_2 PARTITION OF parts FOR VALUES IN (2);
	INSERT INTO parts VALUES (1, 1), (2, 2);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s;
								CREATE INDEX ON parts USING %1$s (k) %2$s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
setup { VACUUM ANALYZE t; }
teardown { DROP TABLE t, parts, flag; }

session a
setup
{
	SET enable_hashjoin = off;
	SET enable_mergejoin = off;
	SET enable_nestloop = off;
	BEGIN ISOLATION LEVEL SERIALIZABLE;
}
step a_join { SELECT count(*) FROM generate_series(1, 20) g JOIN t ON k = g; }
step a_anti { SELECT count(*) FROM generate_series(1, 20) g WHERE NOT EXISTS (SELECT FROM parts WHERE k = g); }
step a_flag { INSERT INTO flag VALUES (1); }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM flag; }
step b_insert_sought { INSERT INTO t VALUES (7); COMMIT; }
step b_insert_other { INSERT INTO t VALUES (77); COMMIT; }
step b_insert_part { INSERT INTO parts VALUES (7, 2); COMMIT; }
step b_delete_read { DELETE FROM t WHERE k + 0 = 8; COMMIT; }

permutation a_join b_insert_sought a_flag a_commit
permutation a_join b_insert_other a_flag a_commit
permutation a_join b_delete_read a_flag a_commit

# The first key is found in one partition, so the other is never asked for it.
permutation a_anti b_insert_part a_flag a_commit
