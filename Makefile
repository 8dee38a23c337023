# The front door. Cargo builds, and xtask/ runs everything that needs a server.

PG_CONFIG ?= pg_config
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
# Build scripts run in other folders, where a relative path would not be found.
override PG_CONFIG := $(if $(findstring /,$(PG_CONFIG)),$(abspath $(PG_CONFIG)),$(PG_CONFIG))
export PG_CONFIG
export PGRX_PG_CONFIG_PATH = $(PG_CONFIG)

# Empty on a machine without PostgreSQL, where `make demo` and `make test` must still start.
MAJOR := $(shell $(PG_CONFIG) --version 2>/dev/null | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
PKGLIBDIR = $(shell $(PG_CONFIG) --pkglibdir)
LIBDIR = $(DESTDIR)$(PKGLIBDIR)
EXTDIR = $(DESTDIR)$(shell $(PG_CONFIG) --sharedir)/extension
# On macOS, Cargo always writes a .dylib, and the server wants a .so until version 16.
CARGO_SUFFIX := $(if $(filter Darwin,$(shell uname -s)),.dylib,.so)
MODULE = hll$(if $(wildcard $(PKGLIBDIR)/plpgsql.dylib),.dylib,.so)

# Every version of PostgreSQL builds in one folder, so that they share their dependencies.
BUILD := $(CARGO_TARGET_DIR)/extension
LIBRARY := $(CARGO_TARGET_DIR)/pg$(MAJOR)/release/libhll$(CARGO_SUFFIX)
DATA := hll.control $(wildcard sql/hll--*.sql)
SOURCES := build.rs Cargo.toml Cargo.lock $(shell find src sql crates/hll-sketch/src -type f)
LEAST_RUST := $(shell sed -n 's/^rust-version = "1\.\([0-9]*\)"/\1/p' Cargo.toml)
XTASK := $(CARGO) xtask
SERVERS := 13 14 15 16 17 18 19 15.5 18.0
TEST := $(CARGO) test --locked --workspace --exclude hll
# The tests in debian:: bring their own servers, so they run only once.
SERVER_TESTS := $(TEST) --test server -- --skip debian::
# The extension's package, in the folder and the profile in which it is built. pgrx asks for a newer
# Rust than it needs, so `have-rust` checks the version in Cargo's place.
EXTENSION = --locked --ignore-rust-version --release --package hll --no-default-features --features pg$(MAJOR) --target-dir $(BUILD)

.PHONY: all install uninstall installcheck demo flights spark test test-all test-assertions test-arm \
	test-arm-library test-servers test-installs test-clients test-suites test-vectors release-check \
	lint bench accuracy package clean have-postgres have-rust runner

all: $(LIBRARY)

# A file target, so that `make && sudo make install` does not need Cargo as root.
$(LIBRARY): $(SOURCES) | have-postgres have-rust
	$(CARGO) build $(EXTENSION)
	@mkdir -p $(@D) && cp $(BUILD)/$(CARGO_BUILD_TARGET)/release/$(@F) $@.new && mv $@.new $@

have-postgres:
	@case "$(MAJOR)" in 1[3-9]) ;; *) \
		echo "hll needs PostgreSQL 13 to 19, and '$(PG_CONFIG) --version' names none of them." >&2; \
		echo "Install the server's development package, or set PG_CONFIG." >&2; exit 1;; esac

have-rust:
	@minor=$$($(CARGO) --version 2>/dev/null | cut -d . -f 2); [ "$${minor:-0}" -ge $(LEAST_RUST) ] || { \
		echo "hll needs Rust 1.$(LEAST_RUST) or later, and '$(CARGO) --version' names no such version." >&2; \
		echo "Run 'rustup update stable', or install Debian's rustc-web and cargo-web, or conda-forge's rust." >&2; exit 1; }

# The library is replaced rather than written into, which a running server survives.
install: $(LIBRARY)
	umask 022 && mkdir -p '$(LIBDIR)' '$(EXTDIR)'
	cp $(LIBRARY) '$(LIBDIR)/$(MODULE).new' && chmod 755 '$(LIBDIR)/$(MODULE).new'
	mv -f '$(LIBDIR)/$(MODULE).new' '$(LIBDIR)/$(MODULE)'
	cp -f $(DATA) '$(EXTDIR)' && cd '$(EXTDIR)' && chmod 644 $(notdir $(DATA))
	@# postgresql-hll's bitcode would let the JIT inline its functions in place of ours.
	rm -rf '$(LIBDIR)/bitcode/hll' '$(LIBDIR)/bitcode/hll.index.bc'

uninstall: have-postgres
	rm -f '$(LIBDIR)/$(MODULE)' $(foreach file,$(notdir $(DATA)),'$(EXTDIR)/$(file)')

installcheck: have-postgres
	$(TEST) --test installed

runner: have-rust
	@echo "Building the program that runs this. The first time takes a few minutes." >&2
	@$(CARGO) build --locked --package xtask

demo flights spark: runner
	@$(XTASK) $@

bench accuracy: runner
	@HLL_BENCH_BESIDE=$(BESIDE) $(XTASK) $@ $(ONLY)

package: runner
	@HLL_PACKAGE_PRERELEASE=$(PRERELEASE) $(XTASK) package $(filter arm64,$(ARCH))

test: runner
	@$(XTASK) prepare 18
	$(TEST)
	HLL_TEST_SERVER=18 $(SERVER_TESTS)

# The tests of what PostgreSQL 13 lacks: multiranges, statistics on expressions, asynchronous
# foreign scans, and converting text without an error.
SINCE_14 := large_values_take_no_memory keys_that_the_planner_has_dropped real_statistics_win \
	foreign_partitions_are_still text_with_no_utf8_form
test-servers: runner
	@$(XTASK) prepare $(SERVERS)
	set -e; for server in $(SERVERS); do echo "PostgreSQL $$server"; HLL_TEST_SERVER=$$server \
		$(SERVER_TESTS) $$([ $$server != 13 ] || echo $(addprefix --skip ,$(SINCE_14))); done

# Each of these builds the extension once more.
test-installs: runner
	$(TEST) --test server -- --ignored debian::install::

# The manual's examples for applications, with the real drivers and PgBouncer.
test-clients: runner
	@$(XTASK) prepare
	$(TEST) --test server -- --ignored debian::clients::

test-all: test-servers test-installs

test-suites: runner
	@$(XTASK) suites serial

test-assertions: runner
	@$(XTASK) prepare assertions
	HLL_TEST_SERVER=assertions $(SERVER_TESTS)
	@$(XTASK) suites

test-vectors: runner
	@$(XTASK) prepare
	HLL_TEST_VECTORS='$(VECTORS)' $(TEST) --test server -- --ignored vectors::

# What .ci/run covers is not run again.
release-check:
	.ci/run
	$(MAKE) test-clients test-all SERVERS='$(filter-out 14 18 $(MAJOR),$(SERVERS)) assertions'
	@$(XTASK) suites parallel
	$(MAKE) test-arm

test-arm-library: runner
	@$(XTASK) arm-library

# Left out: the tests that limit a server's memory, which QEMU's own would count against, those
# that kill a server, the three that are slowest to emulate, and those that need the public vectors.
NOT_EMULATED := memory:: faults:: random_queries the_benchmarks_rollups step_functions_follow vectors::
test-arm: test-arm-library
	@$(XTASK) prepare arm
	HLL_TEST_SERVER=arm $(SERVER_TESTS) --include-ignored $(addprefix --skip ,$(NOT_EMULATED))

lint:
	$(CARGO) fmt --all --check
	$(CARGO) fmt --check --manifest-path fuzz/Cargo.toml
	$(CARGO) clippy --locked --workspace --exclude hll --all-targets -- -D warnings
	$(CARGO) clippy --locked --package hll-sketch -- -D warnings
	$(CARGO) clippy $(EXTENSION) --all-targets -- -D warnings
	$(CARGO) check $(EXTENSION)

clean:
	$(CARGO) clean
