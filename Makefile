# The front door. Cargo builds, and xtask/ runs everything that needs a server.

PG_CONFIG ?= pg_config
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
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
XTASK := $(CARGO) xtask
SERVERS := 14 15 16 17 18 15.5 18.0
TEST := $(CARGO) test --locked --workspace --exclude hll
# The tests in debian:: bring their own servers, so they run only once.
SERVER_TESTS := $(TEST) --test server -- --skip debian::

.PHONY: all install uninstall installcheck demo flights spark test test-all test-assertions test-arm \
	test-arm-library lint bench accuracy package clean have-postgres runner

all: $(LIBRARY)

# A file target, so that `make && sudo make install` does not need Cargo as root.
$(LIBRARY): $(SOURCES) | have-postgres
	$(CARGO) build --locked --release --package hll \
		--no-default-features --features pg$(MAJOR) --target-dir $(BUILD)
	@mkdir -p $(@D) && cp $(BUILD)/$(CARGO_BUILD_TARGET)/release/$(@F) $@.new && mv $@.new $@

have-postgres:
	@case "$(MAJOR)" in 1[3-8]) ;; *) \
		echo "hll needs PostgreSQL 13 to 18, and '$(PG_CONFIG) --version' names none of them." >&2; \
		echo "Install the server's development package, or set PG_CONFIG." >&2; exit 1;; esac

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

runner:
	@echo "Building the program that runs this. The first time takes a few minutes." >&2
	@$(CARGO) build --locked --package xtask

demo flights spark: runner
	@$(XTASK) $@

bench accuracy: runner
	@$(XTASK) $@ $(ONLY)

package: runner
	@$(XTASK) package $(filter arm64,$(ARCH))

test: runner
	@$(XTASK) prepare 18
	$(TEST)
	HLL_TEST_SERVER=18 $(SERVER_TESTS)

test-all: runner
	@$(XTASK) prepare $(SERVERS)
	set -e; for server in $(SERVERS); do echo "PostgreSQL $$server"; HLL_TEST_SERVER=$$server $(SERVER_TESTS); done
	$(TEST) --test server -- --ignored by_pgxn

test-assertions: runner
	@$(XTASK) prepare assertions
	HLL_TEST_SERVER=assertions $(SERVER_TESTS)
	@$(XTASK) suites

test-arm-library: runner
	@$(XTASK) arm-library

# Left out: the tests that limit a server's memory, which QEMU's own would count against, those
# that kill a server, and the three that are slowest to emulate.
NOT_EMULATED := memory:: faults:: random_queries the_benchmarks_rollups readings_follow
test-arm: test-arm-library
	@$(XTASK) prepare arm
	HLL_TEST_SERVER=arm $(SERVER_TESTS) --include-ignored $(addprefix --skip ,$(NOT_EMULATED))

lint:
	$(CARGO) fmt --all --check
	$(CARGO) fmt --check --manifest-path fuzz/Cargo.toml
	$(CARGO) clippy --locked --workspace --all-targets --no-default-features --features hll/pg$(MAJOR) -- -D warnings
	$(CARGO) clippy --locked --package hll-sketch -- -D warnings
	$(CARGO) check --locked --no-default-features --features pg$(MAJOR)

clean:
	$(CARGO) clean
