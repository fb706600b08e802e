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
UNIT_CC_asan = $(CC) -O1 -g1 -DART_TESTING $(UNIT_SANITIZE)
UNIT_CC_tiny = $(UNIT_CC_asan) -DART_TINY_NODES
UNIT_CC_tsan = $(CC) -O1 -g1 -DART_TESTING -DART_TINY_NODES -fsanitize=thread \
	$(if $(findstring clang,$(CC)),,-Wno-tsan)
UNIT_CC_sched = $(CC) -O1 -g1 -DART_TESTING -DART_TINY_NODES -DART_SYNC_HOOKS \
	-DART_SCHEDULER
UNIT_CC_debug = $(CC) -O0 -g -DART_TESTING
UNIT_BUILDS := asan tiny tsan sched debug

UNIT_PROGRAMS := $(basename $(notdir $(wildcard test/unit/*.c)))
UNIT_SUPPORT := $(wildcard test/unit/support/*.c)

UNIT_QUICK := asan-cases asan-oracle asan-threads tsan-threads sched-schedules \
	sched-blink_test sched-bwtree_test

define unit_build
$(call trees_compile_rule,$(UNIT_DIR)/$(1),$$(UNIT_CC_$(1)))

$(UNIT_PROGRAMS:%=$(UNIT_DIR)/$(1)/%): $(UNIT_DIR)/$(1)/%: $(UNIT_DIR)/$(1)/test/unit/%.o \
		$(call trees_objects,$(UNIT_DIR)/$(1),$(TREES_SOURCES) $(UNIT_SUPPORT))
	@$$(UNIT_CC_$(1)) -pthread -o $$@ $$^

$(UNIT_PROGRAMS:%=unit-$(1)-%): unit-$(1)-%: $(UNIT_DIR)/$(1)/%
	@TSAN_OPTIONS=halt_on_error=1 $$< $$(ARGS)
endef
$(foreach build,$(UNIT_BUILDS),$(eval $(call unit_build,$(build))))

$(UNIT_PROGRAMS:%=$(UNIT_DIR)/sched/%): \
	$(call trees_objects,$(UNIT_DIR)/sched,$(wildcard test/unit/scheduler/*.c))

.PHONY: test-unit test-unit-long
test-unit: $(UNIT_QUICK:%=unit-%)
test-unit-long: ARGS = --scale 10
test-unit-long: $(UNIT_QUICK:%=unit-%) unit-tiny-cases unit-tiny-oracle unit-tiny-threads
