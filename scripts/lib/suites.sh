# shellcheck shell=bash
# How each kind of test is run and counted.  The caller has made a sandbox and
# set $results.  A suite prints a line for each test, as TAP or pg_regress do,
# and keeps its files in the directory $suite of the sandbox.

declare root results sandbox sandbox_bin

# The directory of PostgreSQL's own test programs, in the sandbox.
suite_tools() {
	echo "$sandbox/install$(dirname "$("$PG_CONFIG" --pgxs)")/../test"
}

# A hung test must fail rather than hold up the rest for ever.
suite_timeout() {
	if [[ -n ${ART_TEST_LONG:-} ]]; then echo 2h; else echo 15m; fi
}

suite_make() {
	submake --keep-going --output-sync=target "$1"
}

suite_tap() {
	local tools dir=$sandbox/work/$suite

	tools=$(suite_tools)
	sandbox_run env TESTDIR="$dir" TESTDATADIR="$dir/tmp_check" TESTLOGDIR="$dir/tmp_check/log" \
		PG_TEST_PORT_DIR="$sandbox/work/ports" PG_REGRESS="$tools/regress/pg_regress" \
		timeout --foreground "$(suite_timeout)" \
		prove --verbose -I "$tools/perl" -I test/perl "$1"
}

# suite_driver PROGRAM METHOD ARGUMENT...: run pg_regress or its isolation twin.
suite_driver() {
	local program=$1 am=${2%-olc} options="" status=0

	[[ $2 != art-olc ]] || options='WITH(sync=olc)'
	sandbox_run env PGOPTIONS="-c art_test.am=$am -c art_test.options=$options" \
		timeout --foreground "$(suite_timeout)" "$(suite_tools)/$program" \
		--bindir="$sandbox_bin" --temp-instance="$suite/tmp_check" --outputdir="$suite" \
		--temp-config=test/postgresql.conf --no-locale --encoding=UTF8 "${@:3}" || status=$?
	cat "$sandbox/work/$suite/regression.diffs" 2>/dev/null

	# A background process can crash without changing any test's output.
	if grep -E -A2 'terminated by signal|TRAP:|PANIC:' "$sandbox/work/$suite/log/postmaster.log"; then
		status=1
	fi
	return "$status"
}

# suite_expect FILE: let a new test run, and fail, before it has expected output.
suite_expect() {
	sandbox_run mkdir -p "$(dirname "$1")"
	sandbox_run touch "$1"
}

suite_regress() {
	local file names=(setup)

	for file in "${@:2}"; do
		[[ $file == sql/setup.sql ]] || names+=("$(basename "$file" .sql)")
	done
	for file in "${names[@]}"; do
		suite_expect "expected/$file.out"
	done
	suite_driver regress/pg_regress "$1" "${names[@]}"
}

suite_isolation() {
	local file names=()

	for file in "${@:2}"; do
		file=${file#test/specs/}
		names+=("${file%.spec}")
		suite_expect "test/expected/${file%.spec}.out"
	done
	sandbox_run mkdir -p "$suite/results/races"
	suite_driver isolation/pg_isolation_regress "$1" --inputdir=test \
		--load-extension=art_index "${names[@]}"
}

# suite_accept SUITE DIRECTORY: take a finished suite's output as the expected one.
suite_accept() {
	[[ -d $results/$1/results ]] || return 0
	mkdir -p "$root/$2"
	cp -r "$results/$1/results/." "$root/$2"
	sandbox_copy "$2"
	echo "accepted the output of $1 into $2/"
}

# suite_report VERBOSE SUITE COMMAND...: run a suite; keep its logs and counts.
suite_report() {
	local verbose=$1 suite=$2 start=$SECONDS status=0 passed failed verdict=ok
	local log=$results/$suite/output.log dir=$sandbox/work/$suite
	local passing='^ok +[0-9-]|\.\.\. ok\b' failing='^not ok\b|\.\.\. FAILED\b'

	mkdir -p "$results/$suite"
	sandbox_run mkdir -p "$suite/tmp_check" ports
	"${@:3}" >"$log" 2>&1 </dev/null || status=$?
	cp -r "$dir"/{log,results,regression.diffs,tmp_check/log} "$results/$suite" 2>/dev/null || true

	passed=$(grep -aE "$passing" "$log" | grep -aciv '# skip') || true
	failed=$(grep -acE "$failing" "$log") || true
	if ((failed == 0 && status != 0)); then
		failed=1
	fi
	echo "$passed $failed" >"$results/$suite/counts"

	((failed == 0)) || verdict=FAILED
	if [[ -n $verbose ]]; then
		cat "$log"
	elif ((failed > 0)); then
		grep -avE "$passing|^=====" "$log" | head -n 150 || true
		echo "(all of it is in build/results/$suite/)"
	elif grep -aq 'skipped: ' "$log"; then
		verdict=skipped
	fi
	printf '%-7s %-40s %5d passed, %d failed, %d s\n' \
		"$verdict" "$suite" "$passed" "$failed" $((SECONDS - start))
}

# suite_total SUITE...: print the last line; fail unless every suite passed.
suite_total() {
	local suite passed failed all_passed=0 all_failed=0

	for suite in "$@"; do
		passed=0 failed=1
		[[ ! -f $results/$suite/counts ]] || read -r passed failed <"$results/$suite/counts"
		all_passed=$((all_passed + passed))
		all_failed=$((all_failed + failed))
	done
	echo "$all_passed passed, $all_failed failed"
	((all_failed == 0 && all_passed > 0))
}
