#!/bin/bash
# Install the extension in each way that a user can, away from the checkout,
# run the README's SQL on it, and restore that through art_index_portable.
# Prints TAP.  The arguments choose among dist, clone and deb.

# shellcheck source=scripts/lib/sandbox.sh
source "$(dirname "$0")/../scripts/lib/sandbox.sh"

# build_and_install DIRECTORY: as the README says, but into the sandbox.
build_and_install() {
	root=$1 submake
	root=$1 submake install DESTDIR="$sandbox/install"
	readme=$1/README.md
}

install_from_dist() {
	unzip -q -d "$sandbox/source" "$("$root/scripts/package" dist)"
	perl -MJSON::PP -0777 -ne 'decode_json($_)' "$sandbox"/source/*/META.json
	build_and_install "$sandbox"/source/*
}

install_from_clone() {
	git clone --quiet "file://$root" "$sandbox/source"
	build_and_install "$sandbox/source"
}

install_from_deb() {
	local package tree=$sandbox/install

	package=$("$root/scripts/package" deb)
	apt-get install --simulate "$package"
	[[ $(pg --bindir) != "$unpacked"/* ]] || tree+=$unpacked
	dpkg-deb --extract "$package" "$tree"
	readme=$(echo "$tree"/usr/share/doc/*/README.md)
}

run_example() {
	local psql=(sandbox_run psql -XAt -v ON_ERROR_STOP=1 --username=postgres)

	awk '/^```/ && inside { inside = 0 } inside { print } /^```sql/ { inside = 1 }' "$readme" | "${psql[@]}"
	[[ $("${psql[@]}" -c 'SELECT count(*) > 0 FROM art_index_stats, art_index_check(indexrelid)') == t ]]
}

# restore_example PROGRAM DATABASE: the example keeps its key without the extension.
restore_example() {
	local psql=(sandbox_run psql -XAtq -v ON_ERROR_STOP=1 --username=postgres --dbname="$2")

	sandbox_run createdb --username=postgres "$2"
	sandbox_run pg_dump --username=postgres postgres | sandbox_run "$1" | "${psql[@]}"
	[[ $("${psql[@]}" -c "SELECT pg_get_indexdef('events_pkey'::regclass)") == *'USING btree (id)' ]]
}

try() {
	sandbox_create
	case $1 in
		dist) install_from_dist ;;
		clone) install_from_clone ;;
		deb) install_from_deb ;;
	esac
	sandbox_start_server "max_prepared_transactions = 10"
	run_example
	restore_example "$sandbox_bin/art_index_portable" installed
	if [[ $1 == dist ]]; then
		cc -O2 -o "$sandbox/alone" "$sandbox"/source/*/portable/*.c
		chmod a+rx "$sandbox/alone"
		restore_example "$sandbox/alone" alone
		sandbox_copy_from "$(pg --includedir-server)" .
		sandbox_give "$sandbox/source"
		sandbox_run env PGUSER=postgres make -C "$sandbox"/source/* installcheck ||
			{ cat "$sandbox"/source/*/{,output_iso/}regression.diffs && false; }
	fi
}

status=0
(($# > 0)) || set -- dist clone deb
for source in "$@"; do
	# A subshell whose status is tested would not stop at its first error.
	try "$source" &
	if wait $!; then
		echo "ok - the README's example runs when installed from $source"
	else
		echo "not ok - the README's example runs when installed from $source"
		status=1
	fi
done
exit "$status"
