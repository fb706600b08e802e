# Targets for trying, testing, measuring and packaging.  None of them needs
# PGXS to be there yet: each installs what it lacks.

export PG_CONFIG

# These makefiles need nothing of PostgreSQL's, and must not inherit its flags.
own_makefile = $(MAKE) --no-print-directory -f $(1) $@

.PHONY: test test-long test-unit test-unit-long test-mutations test-fuzz lint bench-trees

test:
	@scripts/install-packages test
	@scripts/test

test-long:
	@scripts/install-packages test-long
	@scripts/test --long

test-unit test-unit-long test-mutations:
	@+$(call own_makefile,test/unit/unit.mk)

test-fuzz:
	@+$(call own_makefile,test/fuzz/fuzz.mk)

lint:
	@scripts/install-packages lint
	@scripts/lint

bench-trees:
	@scripts/install-packages bench-trees
	@+$(call own_makefile,bench/trees/bench.mk)
