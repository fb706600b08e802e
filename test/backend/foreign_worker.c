/*
 * foreign_worker.c
 *	  A background worker such as another extension may have.
 *
 * It runs one statement, and keeps PostgreSQL's default handler of SIGTERM.  The
 * extension does not declare the function that starts it: the test that needs it does.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/snapmgr.h"

#include "load/load_worker.h"

PG_FUNCTION_INFO_V1(art_index_run_in_worker);
PGDLLEXPORT void art_index_test_worker_main(Datum database);

Datum
art_index_run_in_worker(PG_FUNCTION_ARGS)
{
	BackgroundWorker worker =
		load_worker_template("art_index test", "art_index_test_worker_main");

	text_to_cstring_buffer(PG_GETARG_TEXT_PP(0), worker.bgw_extra,
						   sizeof(worker.bgw_extra));
	worker.bgw_main_arg = ObjectIdGetDatum(MyDatabaseId);
	PG_RETURN_BOOL(RegisterDynamicBackgroundWorker(&worker, NULL));
}

void
art_index_test_worker_main(Datum database)
{
	BackgroundWorkerUnblockSignals();
	load_worker_connect(DatumGetObjectId(database));

	StartTransactionCommand();
	SPI_connect();
	PushActiveSnapshot(GetTransactionSnapshot());
	SPI_execute(MyBgworkerEntry->bgw_extra, false, 0);
	SPI_finish();
	PopActiveSnapshot();
	CommitTransactionCommand();
}
