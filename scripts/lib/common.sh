# shellcheck shell=bash
# What every script starts with: strict mode, the checkout as $root, messages.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

die() {
	echo "${0##*/}: $*" >&2
	exit 2
}

# Print the comment at the head of the running script.
usage() {
	sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
}

# Run make in the checkout on every core, whatever make we were called from.
submake() {
	env -u MAKEFLAGS -u MAKELEVEL make -s -C "$root" -j"$(nproc)" "$@"
}

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Print the files of the checkout that match the patterns, committed or not.
checkout_files() {
	local file

	git -C "$root" ls-files --cached --others --exclude-standard -- "$@" | while read -r file; do
		[[ ! -f $root/$file ]] || echo "$file"
	done
}
