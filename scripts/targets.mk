# Targets for trying, testing, measuring and packaging.  None of them needs
# PGXS to be there yet: each installs what it lacks.

export PG_CONFIG

.PHONY: test
test:
	@scripts/test

# These makefiles need nothing of PostgreSQL's, and must not inherit its flags.
UNIT_TARGETS = test-unit test-unit-long test-mutations
.PHONY: $(UNIT_TARGETS) test-fuzz bench-trees
$(UNIT_TARGETS):
	@$(MAKE) --no-print-directory -f test/unit/unit.mk $@

test-fuzz:
	@$(MAKE) --no-print-directory -f test/fuzz/fuzz.mk $@

bench-trees:
	@$(MAKE) --no-print-directory -f bench/trees/bench.mk $@
