# The C unit tests.  They need no PostgreSQL: from the top of the repository,
#
#	make -f test/unit/unit.mk test-unit
#	make -f test/unit/unit.mk unit-asan-oracle ARGS='--tree art-olc --seed 3'
#
# Each test/unit/NAME.c is a program that prints TAP; unit-BUILD-NAME runs it in
# one of the builds below.  support/tap.h lists the options for ARGS.

include bench/trees/trees.mk

UNIT_DIR := build/unit

UNIT_SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
UNIT_CC_asan = $(CC) -Og -g1 -DART_TESTING $(UNIT_SANITIZE)
UNIT_CC_tiny = $(UNIT_CC_asan) -DART_TINY_NODES
UNIT_CC_tsan = $(CC) -Og -g1 -DART_TESTING -DART_TINY_NODES -fsanitize=thread \
	$(if $(findstring clang,$(CC)),,-Wno-tsan)
UNIT_CC_sched = $(CC) -Og -g1 -DART_TESTING -DART_TINY_NODES -DART_SYNC_HOOKS \
	-DART_SCHEDULER
UNIT_CC_release = $(CC) -O2 -g1
UNIT_CC_debug = $(CC) -O0 -g -DART_TESTING

# For torn_reads.c.  Only the trees need the hooks, so these builds take their other
# objects from the ones that they are based on.
UNIT_CC_torn = $(UNIT_CC_asan) -DART_SYNC_HOOKS -DART_HOOKS_KEEP_BULK
UNIT_CC_tinytorn = $(UNIT_CC_torn) -DART_TINY_NODES
UNIT_BASE_torn := asan
UNIT_BASE_tinytorn := tiny
UNIT_FROM_BASE := bench/% src/sync/% test/unit/support/%

# This checks NEON and unsigned char, but not memory ordering: that stays the host's.
UNIT_CC_aarch64 = aarch64-linux-gnu-gcc -O2 -static -DART_TESTING

# A small quarantine keeps page faults from taking half of the time.
UNIT_RUN_asan := ASAN_OPTIONS=quarantine_size_mb=8
UNIT_RUN_tiny := $(UNIT_RUN_asan)
UNIT_RUN_torn := $(UNIT_RUN_asan)
UNIT_RUN_tinytorn := $(UNIT_RUN_asan)
UNIT_RUN_tsan := TSAN_OPTIONS=halt_on_error=1
UNIT_RUN_aarch64 := qemu-aarch64

UNIT_BUILDS := asan tiny torn tinytorn tsan sched release debug aarch64

UNIT_PROGRAMS := $(basename $(notdir $(wildcard test/unit/*.c)))
UNIT_ON_ARENA := arena processes
UNIT_TEST_POOL := test/unit/support/test_pool.c
UNIT_SCHEDULER := $(wildcard test/unit/scheduler/*.c)
UNIT_SUPPORT := $(filter-out $(UNIT_TEST_POOL),$(wildcard test/unit/support/*.c))

UNIT_QUICK := asan-art_nodes asan-btree_shape_test asan-epochs asan-arena asan-cases asan-oracle asan-threads \
	asan-processes torn-torn_reads tsan-arena tsan-threads sched-schedules \
	sched-blink_test sched-bwtree_test

# Long runs repeat those with ten times the seeds, and add these.
UNIT_LONG := tiny-cases tiny-oracle tiny-threads tinytorn-torn_reads tsan-epochs \
	release-epochs release-oracle release-threads release-processes \
	aarch64-art_nodes aarch64-cases aarch64-oracle aarch64-threads

# $(call unit_paths,BUILD,PROGRAMS) and $(call unit_objects,BUILD,SOURCES)
unit_paths = $(addprefix $(UNIT_DIR)/$(1)/,$(2))
unit_objects = \
	$(call trees_objects,$(UNIT_DIR)/$(1),$(filter-out $(UNIT_FROM_BASE),$(2))) \
	$(call trees_objects,$(UNIT_DIR)/$(or $(UNIT_BASE_$(1)),$(1)),$(filter $(UNIT_FROM_BASE),$(2)))

define unit_build
$(call trees_compile_rule,$(UNIT_DIR)/$(1),$$(UNIT_CC_$(1)))

$(call unit_paths,$(1),$(UNIT_PROGRAMS)): $(UNIT_DIR)/$(1)/%: \
		$(call unit_objects,$(1),test/unit/%.c $(TREES_SOURCES) $(UNIT_SUPPORT))
	@$$(UNIT_CC_$(1)) -pthread -o $$@ $$^
$(call unit_paths,$(1),$(UNIT_ON_ARENA)): $(call unit_objects,$(1),$(TREES_ARENA_SOURCES))
$(call unit_paths,$(1),$(filter-out $(UNIT_ON_ARENA),$(UNIT_PROGRAMS))): \
	$(call unit_objects,$(1),$(UNIT_TEST_POOL))

$(UNIT_PROGRAMS:%=unit-$(1)-%): unit-$(1)-%: $(UNIT_DIR)/$(1)/%
	@echo '# $$<'
	@$(UNIT_RUN_$(1)) $$< $$(UNIT_SCALE) $$(ARGS)
endef
$(foreach build,$(UNIT_BUILDS),$(eval $(call unit_build,$(build))))

$(call unit_paths,sched,$(UNIT_PROGRAMS)): $(call unit_objects,sched,$(UNIT_SCHEDULER))

.PHONY: test-unit test-unit-long test-mutations
test-unit: $(UNIT_QUICK:%=unit-%)

test-unit-long: $(UNIT_QUICK:%=unit-%) $(UNIT_LONG:%=unit-%)
ifneq ($(filter test-unit-long,$(MAKECMDGOALS)),)
$(UNIT_QUICK:%=unit-%): UNIT_SCALE := --scale 10
unit-sched-schedules: UNIT_SCALE := --scale 40
endif

test-mutations:
	@python3 test/unit/mutate.py $(ARGS)

# For mutate.py: a program with MUTANT_SOURCES compiled afresh, where the files under
# MUTANT_DIR stand in for those under src.
ifdef MUTANT_DIR
MUTANT_OF := $(call unit_objects,$(MUTANT_BUILD),$(filter-out $(MUTANT_SOURCES), \
	test/unit/$(MUTANT_PROGRAM).c $(TREES_SOURCES) $(UNIT_SUPPORT) $(UNIT_TEST_POOL) \
	$(if $(filter sched,$(MUTANT_BUILD)),$(UNIT_SCHEDULER))))
$(MUTANT_DIR)/mutant: $(MUTANT_OF)
	@$(UNIT_CC_$(MUTANT_BUILD)) -I$(MUTANT_DIR) $(TREES_CFLAGS) -w -o $@ $^ \
		$(foreach file,$(MUTANT_SOURCES),$(or $(wildcard $(file:src/%=$(MUTANT_DIR)/%)),$(file)))
endif
