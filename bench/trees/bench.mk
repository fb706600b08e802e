# The benchmark of the trees alone.  From the top of the repository,
#
#	make bench-trees KEYS=1000000
#	make bench-trees BUILDS=arena ARGS='--tree art-rowex,bwtree --keys sparse' CSV=out.csv
#
# The builds are jemalloc and arena, which measure time and memory, and counts,
# which counts shared cache lines written, restarts and waits.  ARGS=--help lists
# the options.

include bench/trees/trees.mk

KEYS ?= 1000000
BUILDS ?= jemalloc arena

BENCH_DIR := build/bench-trees
BENCH_CC = $(CC) -O2 -g $(BENCH_CFLAGS)
BENCH_SOURCES := $(TREES_SOURCES) \
	$(addprefix bench/trees/harness/,counts.c keys.c main.c report.c run.c workloads.c)
BENCH_PROGRAMS := $(addprefix $(BENCH_DIR)/,jemalloc arena counts)

.PHONY: bench-trees bench-comparison
bench-trees: $(BUILDS:%=$(BENCH_DIR)/%)
	@$(if $(CSV),rm -f '$(CSV)')
	@set -e; for program in $^; do \
		$$program --count '$(KEYS)' $(if $(CSV),--csv '$(CSV)') $(ARGS); done

# Measure again, and rewrite the tables and charts of docs/comparison.md.
bench-comparison: $(BENCH_PROGRAMS)
	@python3 -B -m bench.trees.comparison $(ARGS)

$(eval $(call trees_compile_rule,$(BENCH_DIR)/timed,$$(BENCH_CC)))
$(eval $(call trees_compile_rule,$(BENCH_DIR)/hooked,$$(BENCH_CC) -DART_SYNC_HOOKS))

$(BENCH_DIR)/jemalloc: $(call trees_objects,$(BENCH_DIR)/timed,$(BENCH_SOURCES) \
	bench/trees/harness/pool_jemalloc.c)
$(BENCH_DIR)/arena: $(call trees_objects,$(BENCH_DIR)/timed,$(BENCH_SOURCES) \
	bench/trees/harness/pool_arena.c $(TREES_ARENA_SOURCES))
$(BENCH_DIR)/counts: $(call trees_objects,$(BENCH_DIR)/hooked,$(BENCH_SOURCES) \
	bench/trees/harness/pool_jemalloc.c)

$(BENCH_PROGRAMS):
	@$(BENCH_CC) -pthread -o $@ $^ -ljemalloc -lm
