#!/bin/bash
# Install the extension in each way that a user can, away from the checkout,
# and run the README's first example on it.  Prints TAP.  The arguments choose
# among dist, clone and deb.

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

	awk '/^```/ && inside { exit } inside { print } /^```sql/ { inside = 1 }' "$readme" | "${psql[@]}"
	[[ $("${psql[@]}" -c 'SELECT count(*) > 0 FROM art_index_stats, art_index_check(indexrelid)') == t ]]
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
	if [[ $1 == dist ]]; then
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
