# What the unit tests and the tree benchmark both build: the trees, without PostgreSQL.
ifndef TREES_SOURCES

TREES_SOURCES := $(wildcard src/sync/*.c src/tree/*.c src/tree/*/*.c bench/trees/*.c \
	bench/trees/common/*.c bench/trees/blink/*.c bench/trees/bwtree/*.c)
TREES_ARENA_SOURCES := $(wildcard src/memory/*.c)

TREES_CFLAGS := -std=gnu11 -D_GNU_SOURCE -pthread -fno-strict-aliasing -fwrapv \
	-Isrc -Ibench/trees -Itest/unit \
	-Wall -Wextra -Werror -Wno-unused-parameter -Wdeclaration-after-statement \
	-Wmissing-prototypes -Wvla

# $(call trees_objects,DIRECTORY,SOURCES)
trees_objects = $(patsubst %.c,$(1)/%.o,$(2))

# $(eval $(call trees_compile_rule,DIRECTORY,COMMAND))
define trees_compile_rule
$(1)/%.o: %.c
	@mkdir -p $$(@D)
	@$(2) $$(TREES_CFLAGS) -MMD -MP -c -o $$@ $$<
.PRECIOUS: $(1)/%.o
-include $$(shell find $(1) -name '*.d' 2>/dev/null)
endef

endif
