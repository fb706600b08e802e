# shellcheck shell=bash
# Older software for tests to start from: each release, built from git history, and older
# versions of PostgreSQL.

declare root sandbox

# These functions print their results, and must stop at an error inside $(...) too.
shopt -s inherit_errexit

# VERSION:COMMIT:the last major version of PostgreSQL that it runs on
releases=(1.0:dbcf31f:17 1.1:c3603d5:18)

# release_source COMMIT: unpack a release's source under build/, unless it is there, and
# print its directory.  Fails if the checkout has no history.
release_source() {
	local source=$root/build/release-$1

	if [[ ! -d $source ]]; then
		git -C "$root" cat-file -e "$1^{commit}" 2>/dev/null || return 1
		mkdir -p "$source.$$"
		git -C "$root" archive "$1" Makefile art_index.control scripts sql src |
			tar -C "$source.$$" -x
		mv -T "$source.$$" "$source"
	fi
	echo "$source"
}

# sandbox_add NAME SOURCE [MAKE-ARGUMENT]...: put another copy of the PostgreSQL that
# PG_CONFIG names in the sandbox, with the extension built from SOURCE.  Prints the
# directory of its programs.
sandbox_add() {
	local sandbox=$sandbox/install/$1

	mkdir -p "$sandbox"/{install,lib}
	sandbox_copy_postgres
	root=$2 submake stage WERROR= PG_CONFIG="$PG_CONFIG" DESTDIR="$sandbox/install" "${@:3}" >&2
	chmod -R a+rX "$sandbox"
	echo "$sandbox/install$(pg --bindir)"
}

# sandbox_add_releases PREFIX: the same for each release that runs on that PostgreSQL, one
# to a line.  They write little, so compiling is what takes the time: it does not optimise.
sandbox_add_releases() {
	local release version commit last_major source

	for release in "${releases[@]}"; do
		IFS=: read -r version commit last_major <<<"$release"
		if (($(pg_major) <= last_major)) && source=$(release_source "$commit"); then
			sandbox_add "$1-$version" "$source" COPT='-O0 -g0'
		fi
	done
}

# Add that PostgreSQL with the checkout's extension and with each release, for pg_upgrade
# to start from.  Prints their programs' directories, one to a line.
sandbox_add_old_servers() {
	sandbox_add old "$root"
	sandbox_add_releases old
}
