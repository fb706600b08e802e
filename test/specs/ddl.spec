# One connection keeps a cached plan on the index while another replaces the index's
# file, or begins to and thinks better of it.

setup
{
	CREATE TABLE t (k int, v int);
	INSERT INTO t SELECT g, 0 FROM generate_series(300, 1, -1) g;
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
teardown { DROP TABLE t; }

session user
setup
{
	SET enable_seqscan = off;
	PREPARE look AS SELECT count(*), sum(k)::int AS k, sum(v) AS v FROM t WHERE k > 100;
	PREPARE add AS
	INSERT INTO t VALUES (300, 1), (301, 1) ON CONFLICT (k) DO UPDATE SET v = t.v + 1;
}
step use { EXECUTE add; EXECUTE look; }
step look { EXECUTE look; }
teardown { DEALLOCATE ALL; }

session owner
step vacuum_full { VACUUM FULL t; }
step cluster { CLUSTER t USING t_k; }
step reindex { REINDEX INDEX t_k; }
step retype { ALTER TABLE t ALTER k TYPE int8 USING k + 1; }
step truncate { TRUNCATE t; }
step drop { DROP INDEX t_k; }
step fill { INSERT INTO t VALUES (999, 0); }
step begin { BEGIN; }
step savepoint { SAVEPOINT s; }
step undo { ROLLBACK TO s; }
step commit { COMMIT; }
step rollback { ROLLBACK; }
step prepare { PREPARE TRANSACTION 'ddl'; }
step commit_prepared { COMMIT PREPARED 'ddl'; }
step rollback_prepared { ROLLBACK PREPARED 'ddl'; }

permutation use vacuum_full use cluster use reindex use retype use truncate use
permutation use begin drop look rollback use
permutation use begin savepoint drop undo fill commit use
permutation use begin truncate fill look rollback use
permutation use begin truncate fill truncate fill look commit use
permutation use begin reindex savepoint truncate undo fill look commit use
permutation use begin drop prepare rollback_prepared use
permutation use begin truncate fill prepare commit_prepared use
