# art_index: a PGXS extension.  docs/testing.md describes the other targets.

EXTENSION = art_index
PG_CONFIG ?= pg_config
PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
POSTGRES_H := $(wildcard $(shell $(PG_CONFIG) --includedir-server 2>/dev/null)/postgres.h)

ifeq ($(and $(PGXS),$(POSTGRES_H)),)
.PHONY: all install installcheck clean
all install installcheck:
	@echo "PostgreSQL's server headers were not found through '$(PG_CONFIG)'.  Install them" >&2
	@echo "(on Debian: postgresql-server-dev-all), or set PG_CONFIG.  \"make demo\" needs neither." >&2
	@exit 1
clean:
	rm -rf build
else

# The test flavour has assertions, stop points and the functions of test/backend.  Each
# flavour and server has its own objects, so that none can be linked into another.
FLAVOUR = release
flags_release =
flags_test = -DART_TESTING -DART_STOP_POINTS
sources_test = $(wildcard test/backend/*.c)
SERVER_ID := $(firstword $(shell echo '$(PGXS)' | cksum))
BUILD := build/pg$(shell $(PG_CONFIG) --version | sed 's/[^0-9]*\([0-9]*\).*/\1/')-$(SERVER_ID)-$(FLAVOUR)

MODULE_big = art_index
SOURCES := $(sort $(shell find src -name '*.c') $(sources_$(FLAVOUR)))
OBJS = $(SOURCES:%.c=$(BUILD)/%.o)
EXTRA_CLEAN = build

# A released script never changes: test/t/060_release.pl compares each with its release.
DATA = $(sort $(wildcard sql/extension/art_index--*.sql))

# Warnings are errors in what the tests use, and never for a user's build.
WERROR = $(if $(filter test,$(FLAVOUR)),-Werror)
PG_CPPFLAGS = -Isrc -DART_IN_SERVER $(flags_$(FLAVOUR))
PG_CFLAGS = -std=gnu11 -Wall -Wextra -Wno-unused-parameter $(WERROR) \
	-fno-semantic-interposition -fno-plt
SHLIB_LINK = $(ICU_LIBS) -lm -Wl,--version-script=$(BUILD)/exports.map

# The JIT has nothing to inline from an access method.
override with_llvm = no

REGRESS = setup $(filter-out setup,$(sort $(basename $(notdir $(wildcard sql/*.sql)))))
REGRESS_OPTS = --no-locale --encoding=UTF8
ISOLATION = $(sort $(basename $(notdir $(wildcard test/specs/*.spec))))
ISOLATION_OPTS = --inputdir=test --load-extension=art_index $(REGRESS_OPTS)

include $(PGXS)

# PGXS passes on the flags of the compiler that built the server, which may be gcc.
ifneq ($(findstring clang,$(shell $(CC) --version)),)
override CFLAGS += -Wno-unknown-warning-option -Wno-ignored-optimization-argument \
	-Wno-ignored-attributes -Qunused-arguments
endif

# The server's own headers are not written for -Wextra.
COMPILE_FLAGS = $(CFLAGS) $(CPPFLAGS) -isystem $(includedir_server)

# Rewrite a file only if its text changes, so that it can stand for a variable.
record = mkdir -p $(@D) && printf '%s\n' '$(subst ','\'',$(1))' >$@.$$$$ && \
	if cmp -s $@.$$$$ $@; then rm $@.$$$$; else mv $@.$$$$ $@; fi

$(BUILD)/flags: FORCE
	@$(call record,$(CC) $(COMPILE_FLAGS) $(VERSION))

$(BUILD)/inputs: FORCE
	@$(call record,$(SOURCES))

build/installable: FORCE
	@$(call record,$(BUILD))

$(BUILD)/%.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(CC) $(COMPILE_FLAGS) -MMD -MP -c -o $@ $<

-include $(OBJS:.o=.d)

# The server loads libraries into one name space, so export only what it looks
# up by name: SQL-callable functions and the workers' entry points (*_main).
$(BUILD)/exports.map: $(OBJS) $(BUILD)/inputs
	nm -P -g $(OBJS) | $(AWK) 'BEGIN { print "{ global: Pg_magic_func;" } \
		$$2 != "T" { next } \
		$$1 ~ /^pg_finfo_/ { print $$1 "; " substr($$1, 10) ";" } \
		$$1 ~ /^_PG_init$$|_main$$/ { print $$1 ";" } \
		END { print "local: *; };" }' >$@

$(shlib): $(BUILD)/exports.map build/installable

# The program needs only the C library, so it gets none of the server's libraries.
PORTABLE = $(BUILD)/art_index_portable

$(PORTABLE): $(wildcard portable/*.[ch]) $(BUILD)/flags
	$(CC) $(CFLAGS) $(CPPFLAGS) -o $@ $(filter %.c,$^) $(LDFLAGS) $(LDFLAGS_EX)

all: $(PORTABLE)
install: install-portable
uninstall: uninstall-portable

.PHONY: install-portable uninstall-portable
install-portable: $(PORTABLE)
	$(MKDIR_P) '$(DESTDIR)$(bindir)'
	$(INSTALL_PROGRAM) $< '$(DESTDIR)$(bindir)/'

uninstall-portable:
	rm -f '$(DESTDIR)$(bindir)/$(notdir $(PORTABLE))'

# For scripts/: install one flavour under DESTDIR, leaving alone the library
# that "make install" takes.
$(BUILD)/$(shlib): $(BUILD)/exports.map
	$(LINK.shared) -o $@ $(OBJS) $(LDFLAGS) $(LDFLAGS_SL) $(SHLIB_LINK)

.PHONY: stage objects compile-flags FORCE
stage: $(BUILD)/$(shlib) install-portable
	$(INSTALL_SHLIB) $< '$(DESTDIR)$(pkglibdir)/'
	$(INSTALL_DATA) art_index.control $(DATA) '$(DESTDIR)$(datadir)/extension/'

objects: $(OBJS)
	@echo $(OBJS)

compile-flags:
	@echo $(CPPFLAGS) -isystem $(includedir_server)

endif

include scripts/targets.mk
