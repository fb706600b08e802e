# Targets for trying, testing, measuring and packaging.  None of them needs
# PGXS to be there yet: each installs what it lacks.
#
# Do not export PG_CONFIG.  Make passes it on when the user has set it, and the
# scripts choose a server themselves when not.

# These makefiles need nothing of PostgreSQL's, and must not inherit its flags.
own_makefile = $(MAKE) --no-print-directory -f $(1) $@

.PHONY: test test-long test-unit test-unit-long test-mutations test-fuzz lint
.PHONY: test-packages demo bench bench-trees bench-comparison dist deb

test:
	@scripts/install-packages test
	@scripts/test

test-long:
	@scripts/install-packages test-long dist deb
	@scripts/test --long

test-unit test-unit-long test-mutations:
	@+$(call own_makefile,test/unit/unit.mk)

test-fuzz:
	@scripts/install-packages test-fuzz
	@+$(call own_makefile,test/fuzz/fuzz.mk)

# test-pg17, test-pg18 and so on.
test-pg%:
	@scripts/install-packages test
	@scripts/test-version $*

test-packages:
	@scripts/install-packages server dist deb
	@test/packages.sh

lint:
	@scripts/install-packages lint
	@scripts/lint

demo:
	@scripts/install-packages bench
	@scripts/bench --no-targets --methods art -c shared_buffers=1536MB \
		--workloads app-users,app-join,app-update,join-100k,join-all,insert-primary-key,tpcb

bench:
	@scripts/install-packages bench
	@scripts/bench $(BENCH)

bench-trees bench-comparison:
	@scripts/install-packages bench-trees
	@+$(call own_makefile,bench/trees/bench.mk)

dist:
	@scripts/install-packages dist
	@scripts/package dist

deb:
	@scripts/install-packages server deb
	@scripts/package deb
