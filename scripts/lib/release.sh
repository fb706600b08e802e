# shellcheck shell=bash
# The last release, built from git history, for the tests that start from its files.

declare root sandbox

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

# Give the sandbox a second PostgreSQL, with the release in it, and export its programs'
# directory as ART_RELEASE_BINDIR.  Call it before the extension is installed in the first.
sandbox_install_release() {
	local source

	source=$(release_source) || return 0
	cp -al "$sandbox/install" "$sandbox/release"
	mv "$sandbox/release" "$sandbox/install/release"
	root=$source submake stage WERROR= DESTDIR="$sandbox/install/release" >&2
	ART_RELEASE_BINDIR=$sandbox/install/release$("$PG_CONFIG" --bindir)
	export ART_RELEASE_BINDIR
}
