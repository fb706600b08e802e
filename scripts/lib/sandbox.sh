# shellcheck shell=bash
# A private copy of PostgreSQL with the extension in it, and a user to run it.
#
# PostgreSQL finds its libraries relative to its programs, so a copy of the
# installation takes the extension without privileges and without disturbing
# the original.  The copy lives in the temporary directory, which an
# unprivileged user can reach even when the checkout is under /root.
#
#   $sandbox/install   the programs
#   $sandbox/lib       their libpq, which may not be the system's
#   $sandbox/work      the tests' files and the servers' data; private to the user

# shellcheck source=scripts/lib/postgres.sh
source "$(dirname "${BASH_SOURCE[0]}")/postgres.sh"

sandbox_programs=(createdb dropdb initdb pg_amcheck pg_basebackup pg_checksums pg_config
	pg_controldata pg_ctl pg_dump pg_dumpall pg_isready pg_recvlogical pg_resetwal pg_restore
	pg_rewind pg_upgrade pg_verifybackup pg_waldump pgbench postgres psql reindexdb vacuumdb)

# Run a command in $sandbox/work, never as root.  Of the caller's environment
# it gets only the project's own variables, so nothing leads to another server.
sandbox_run() {
	local name drop=() kept=()

	for name in "${!ART_@}" "${!PG_TEST_@}"; do
		kept+=("$name=${!name}")
	done
	if ((EUID == 0)); then
		drop=(setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups)
	fi
	env -i -C "$sandbox/work" "${kept[@]}" TERM="${TERM:-dumb}" \
		PATH="$sandbox_bin:/usr/local/bin:/usr/bin:/bin" LD_LIBRARY_PATH="$sandbox/lib" \
		HOME="$sandbox/work" TMPDIR="$sandbox/work" PGHOST="$sandbox/work" \
		LOCPATH="$sandbox/locale" LANG=en_US.UTF-8 \
		"${drop[@]}" "$@"
}

# Give files to the user that sandbox_run runs as.
sandbox_give() {
	if ((EUID == 0)); then
		chown -R nobody: "$@"
	fi
}

# End whatever still runs one of this sandbox's programs, and remove it.
sandbox_destroy() {
	local signal pids

	trap '' INT TERM HUP PIPE
	for signal in QUIT QUIT QUIT QUIT QUIT KILL; do
		mapfile -t pids < <(sandbox_run find /proc -maxdepth 2 -name exe \
			-lname "$sandbox/install/*" 2>/dev/null | cut -d/ -f3)
		((${#pids[@]} > 0)) || break
		kill -s "$signal" "${pids[@]}" 2>/dev/null || true
		sleep 0.3
	done
	if [[ -n ${ART_KEEP_SANDBOX:-} ]]; then
		echo "kept $sandbox" >&2
	else
		rm -rf "$sandbox"
	fi
}

# sandbox_copy_from DIRECTORY NAME...: copy to the same path under install/, less
# any art_index.  The patterns must not see DIRECTORY, which may be in a checkout.
sandbox_copy_from() {
	mkdir -p "$sandbox/install$1"
	tar -C "$1" -c --exclude=bitcode --exclude=man --exclude='art_index*' "${@:2}" |
		tar -C "$sandbox/install$1" -x --no-same-owner
}

# A copy of a conda environment still points at the original, so it is installed again.
sandbox_clone_conda() {
	micromamba env export --explicit --prefix "$1" >"$sandbox/packages.txt"
	micromamba create --quiet --yes --offline --always-copy --prefix "$sandbox/install$1" \
		--file "$sandbox/packages.txt" >&2
	sandbox_copy_from "$(dirname "$(dirname "$(pg --pgxs)")")" test
}

sandbox_copy_postgres() {
	local libpq prefix

	prefix=$(dirname "$(pg --bindir)")
	if [[ -d $prefix/conda-meta ]]; then
		sandbox_clone_conda "$prefix"
		return
	fi
	sandbox_copy_from "$(pg --bindir)" "${sandbox_programs[@]}"
	sandbox_copy_from "$(pg --pkglibdir)" .
	sandbox_copy_from "$(pg --sharedir)" .
	libpq=$(pg --libdir)/libpq.so.5
	[[ ! -e $libpq ]] || cp "$libpq" "$sandbox/lib"
}

# sandbox_copy_locale NAME SOURCE CHARMAP: compile a locale for LOCPATH, so that the
# system's locales stay as they are.
sandbox_copy_locale() {
	local cache

	cache=$root/build/locale-$(getconf GNU_LIBC_VERSION | tr -d ' ')/$1
	if [[ ! -d $cache ]]; then
		mkdir -p "${cache%/*}"
		localedef -i "$2" -f "$3" "$cache.$$"
		mv -T "$cache.$$" "$cache" 2>/dev/null || rm -r "$cache.$$"
	fi
	mkdir -p "$sandbox/locale"
	cp -r "$cache" "$sandbox/locale"
	chmod -R a+rX "$sandbox/locale"
}

# Those whose rules or encodings the tests of order need.
sandbox_add_locales() {
	local name

	for name in cs_CZ hu_HU th_TH zh_CN; do
		sandbox_copy_locale "$name.utf8" "$name" UTF-8
	done
	sandbox_copy_locale da_DK.iso88591 da_DK ISO-8859-1
	sandbox_copy_locale ja_JP.eucjp ja_JP EUC-JP
}

# Make a sandbox with PostgreSQL alone in it.  It goes when the script exits.
sandbox_create() {
	require_postgres
	sandbox=$(mktemp -d "${TMPDIR:-/tmp}/art_index.XXXXXX")
	sandbox_bin=$sandbox/install$(pg --bindir)
	mkdir "$sandbox"/{install,lib,work}
	trap sandbox_destroy EXIT
	trap 'exit 130' INT TERM HUP PIPE

	sandbox_copy_postgres
	sandbox_copy_locale en_US.utf8 en_US UTF-8
	chmod -R a+rX "$sandbox"
	chmod 700 "$sandbox/work"
	sandbox_give "$sandbox/work"
	sandbox_run true 2>/dev/null ||
		die "an unprivileged user cannot work in $sandbox; set TMPDIR to a public directory"
}

# sandbox_install FLAVOUR: build the extension and install it in the sandbox.
sandbox_install() {
	submake stage FLAVOUR="$1" DESTDIR="$sandbox/install" >&2
}

# sandbox_copy PATH...: copy parts of the checkout to the same place under work/.
sandbox_copy() {
	(cd "$root" && cp -r --parents "$@" "$sandbox/work")
	sandbox_give "$sandbox/work"
}

# sandbox_start_server [SETTING=VALUE]...: start a new cluster, on a socket only.
sandbox_start_server() {
	sandbox_run initdb --no-sync --auth=trust --username=postgres data >/dev/null
	printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$sandbox/work'" \
		"port = 5432" "shared_preload_libraries = 'art_index'" "$@" \
		>>"$sandbox/work/data/postgresql.conf"
	if ! sandbox_run pg_ctl start --silent --pgdata=data --log=server.log; then
		cat "$sandbox/work/server.log" >&2
		die "the server did not start"
	fi
}
