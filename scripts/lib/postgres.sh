# shellcheck shell=bash
# Choose the PostgreSQL that the project's own targets use, and export its
# PG_CONFIG.  That is the caller's, if set; else the system's, if it has all
# that the tests need; else the one that install-packages has unpacked.

# shellcheck source=scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

oldest_major=15

# PGXS cannot work from a path with spaces or the shell's special characters.
fits_pgxs() {
	[[ $1 != *[[:space:]\"\#\$%\&\'\(\)*:\;\<=\>?\[\\\`\|]* ]]
}

unpacked=$(realpath -m "$root/build")/postgresql
fits_pgxs "$unpacked" || unpacked=$(realpath -m "${XDG_CACHE_HOME:-$HOME/.cache}")/art_index/postgresql

# pg OPTION: ask pg_config, which may not be there.
pg() {
	"$PG_CONFIG" "$1" 2>/dev/null || echo /nonexistent
}

pg_major() {
	pg --version | sed 's/[^0-9]*\([0-9]*\).*/\1/'
}

# Print a line for each thing that building and running the extension would miss.
postgres_lacks() {
	local bindir

	bindir=$(pg --bindir)
	"$bindir/postgres" --version >/dev/null 2>&1 || echo "a server that runs"
	[[ -x $bindir/psql && -x $bindir/pgbench ]] || echo "the client programs"
	[[ -f $(pg --includedir-server)/postgres.h && -f $(pg --pgxs) ]] || echo "the server's headers"
	[[ $(pg_major) -ge $oldest_major ]] || echo "version $oldest_major or later"
}

# The same for what only some tests would miss.
postgres_lacks_for_tests() {
	local name

	for name in regress/pg_regress isolation/pg_isolation_regress perl/PostgreSQL; do
		[[ -e $(dirname "$(pg --pgxs)")/../test/$name ]] || echo "src/test/${name%/*}"
	done
	for name in amcheck bloom citext pg_stat_statements pgstattuple postgres_fdw; do
		[[ -f $(pg --sharedir)/extension/$name.control ]] || echo "contrib/$name"
	done
}

postgres_is_complete() {
	[[ -z $(postgres_lacks && postgres_lacks_for_tests) ]]
}

# Switch to the unpacked PostgreSQL, or fail if there is none that works.
use_unpacked() {
	local program

	program=$(compgen -G "$unpacked/usr/lib/postgresql/*/bin/pg_config") &&
		PG_CONFIG=$program postgres_is_complete && PG_CONFIG=$program
}

comma_separated() {
	sed -z 's/\n\(.\)/, \1/g'
}

# Stop, with advice, unless the chosen PostgreSQL can build and run the extension.
require_postgres() {
	local lacks advice="\"scripts/install-packages server\" gets a private one"

	[[ -z $pg_config_given ]] || advice="without PG_CONFIG, $advice"
	command -v "$PG_CONFIG" >/dev/null || die "there is no program $PG_CONFIG; $advice"
	lacks=$(postgres_lacks | comma_separated)
	[[ -z $lacks ]] || die "the PostgreSQL of $PG_CONFIG lacks $lacks; $advice"
}

pg_config_given=${PG_CONFIG:+yes}
export PG_CONFIG=${PG_CONFIG:-pg_config}
if [[ -z $pg_config_given ]]; then
	postgres_is_complete || use_unpacked || true
elif [[ $PG_CONFIG == [^/]*/* ]]; then
	PG_CONFIG=$PWD/$PG_CONFIG
fi
