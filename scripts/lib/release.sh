# shellcheck shell=bash
# Older software for tests to start from: the last release, built from git history, and
# older versions of PostgreSQL.

declare root sandbox

# These functions print their results, and must stop at an error inside $(...) too.
shopt -s inherit_errexit

last_release=dbcf31f

# Unpack the release's source under build/, unless it is there, and print its directory.
# Fails if the checkout has no history.
release_source() {
	local source=$root/build/release-$last_release

	if [[ ! -d $source ]]; then
		git -C "$root" cat-file -e "$last_release^{commit}" 2>/dev/null || return 1
		mkdir -p "$source.$$"
		git -C "$root" archive "$last_release" Makefile art_index.control scripts sql src |
			tar -C "$source.$$" -x
		mv -T "$source.$$" "$source"
	fi
	echo "$source"
}

# sandbox_add NAME SOURCE: put another copy of the PostgreSQL that PG_CONFIG names in the
# sandbox, with the extension built from SOURCE.  Prints the directory of its programs.
sandbox_add() {
	local sandbox=$sandbox/install/$1

	mkdir -p "$sandbox"/{install,lib}
	sandbox_copy_postgres
	root=$2 submake stage WERROR= PG_CONFIG="$PG_CONFIG" DESTDIR="$sandbox/install" >&2
	chmod -R a+rX "$sandbox"
	echo "$sandbox/install$(pg --bindir)"
}

# Add that PostgreSQL twice, with the last release and with the checkout's extension, for
# pg_upgrade to start from.  Prints their programs' directories, one to a line.
sandbox_add_old_servers() {
	local source

	sandbox_add old "$root"
	if source=$(release_source); then
		sandbox_add old-release "$source"
	fi
}
