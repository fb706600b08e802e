# libFuzzer targets for the code that reads bytes from disk.  "make test-fuzz"
# runs each for FUZZ_SECONDS, and keeps its corpus, log and any failing input
# under build/fuzz.  To repeat a failure: build/fuzz/TARGET INPUT.

PG_CONFIG := $(shell scripts/which-postgres)
ifeq ($(PG_CONFIG),)
$(error there is no PostgreSQL to build against)
endif

FUZZ_CC ?= clang
FUZZ_SECONDS ?= 60

out := build/fuzz
targets := decoder page

sources_decoder := $(addprefix src/key/,builtin.c schema.c encode.c decode.c) $(wildcard src/key/codec_*.c)
sources_page := src/store/page.c src/store/framing.c

# Not position-independent, so that a server function without a stub can stay unresolved.
flags := -std=gnu11 -g -O1 -Wall -Wextra -Wno-unused-parameter -Werror -D_GNU_SOURCE \
	-fwrapv -fno-strict-aliasing -Isrc -isystem $(shell $(PG_CONFIG) --includedir-server) \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
	-fno-pie -no-pie -Wl,--unresolved-symbols=ignore-all

# For CRC-32C.
libraries := -L$(shell $(PG_CONFIG) --pkglibdir) -L$(shell $(PG_CONFIG) --libdir) -lpgport

.PHONY: test-fuzz
test-fuzz: $(targets:%=$(out)/%)
	@n=0; status=0; \
	for target in $(targets); do \
		n=$$((n + 1)); mkdir -p $(out)/$$target.corpus; \
		if $(out)/$$target -max_total_time=$(FUZZ_SECONDS) -max_len=8400 \
			-artifact_prefix=$(out)/$$target- $(out)/$$target.corpus >$(out)/$$target.log 2>&1; \
		then echo "ok $$n - fuzz $$target: $$(tail -n 1 $(out)/$$target.log)"; \
		else echo "not ok $$n - fuzz $$target"; tail -n 40 $(out)/$$target.log; status=1; \
		fi; \
	done; exit $$status

# Built every time, as the last run may have had another server's headers.
.PHONY: $(targets:%=$(out)/%)
.SECONDEXPANSION:
$(targets:%=$(out)/%): $(out)/%: test/fuzz/%.c test/fuzz/stubs.c $$(sources_%)
	@mkdir -p $(@D)
	$(FUZZ_CC) $(flags) -o $@ $(filter %.c,$^) $(libraries)
