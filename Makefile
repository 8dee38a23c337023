# The front door. Cargo builds, and xtask/ runs everything that needs a server.

PG_CONFIG ?= pg_config
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
export PG_CONFIG
export PGRX_PG_CONFIG_PATH = $(PG_CONFIG)

# Empty on a machine without PostgreSQL, where `make demo` and `make test` must still start.
MAJOR := $(shell $(PG_CONFIG) --version 2>/dev/null | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
LIBDIR = $(DESTDIR)$(shell $(PG_CONFIG) --pkglibdir)
EXTDIR = $(DESTDIR)$(shell $(PG_CONFIG) --sharedir)/extension

# Every version of PostgreSQL builds in one folder, so that they share their dependencies.
BUILD := $(CARGO_TARGET_DIR)/extension
LIBRARY := $(CARGO_TARGET_DIR)/pg$(MAJOR)/release/libhll.so
DATA := hll.control $(wildcard sql/hll--*.sql)
SOURCES := Cargo.toml Cargo.lock $(shell find src sql crates/hll-sketch/src -type f)
XTASK := $(CARGO) xtask
SERVERS := 14 15 16 17 18
TEST := $(CARGO) test --locked --workspace --exclude hll
# The tests in debian:: bring their own servers, so they run only once.
SERVER_TESTS := $(TEST) --test server -- --skip debian::

.PHONY: all install uninstall installcheck demo flights spark test test-all test-assertions lint bench \
	accuracy package clean have-postgres runner

all: $(LIBRARY)

# A file target, so that `make && sudo make install` does not need Cargo as root.
$(LIBRARY): $(SOURCES) | have-postgres
	$(CARGO) build --locked --release --package hll \
		--no-default-features --features pg$(MAJOR) --target-dir $(BUILD)
	@install -D -m 755 $(BUILD)/release/libhll.so $@

have-postgres:
	@case "$(MAJOR)" in 1[3-8]) ;; *) \
		echo "hll needs PostgreSQL 13 to 18, and '$(PG_CONFIG) --version' names none of them." >&2; \
		echo "Install the server's development package, or set PG_CONFIG." >&2; exit 1;; esac

# `install` replaces a file rather than writing into it, which a running server survives.
install: $(LIBRARY)
	install -d '$(LIBDIR)' '$(EXTDIR)'
	install -m 755 $(LIBRARY) '$(LIBDIR)/hll.so'
	install -m 644 $(DATA) '$(EXTDIR)'
	@# postgresql-hll's bitcode would let the JIT inline its functions in place of ours.
	rm -rf '$(LIBDIR)/bitcode/hll' '$(LIBDIR)/bitcode/hll.index.bc'

uninstall: have-postgres
	rm -f '$(LIBDIR)/hll.so' $(foreach file,$(notdir $(DATA)),'$(EXTDIR)/$(file)')

installcheck: have-postgres
	$(TEST) --test installed

runner:
	@echo "Building the program that runs this. The first time takes a few minutes." >&2
	@$(CARGO) build --locked --package xtask

demo flights spark accuracy package: runner
	@$(XTASK) $@

bench: runner
	@$(XTASK) bench $(ONLY)

test: runner
	@$(XTASK) prepare 18
	$(TEST)
	HLL_TEST_SERVER=18 $(SERVER_TESTS)

test-all: runner
	@$(XTASK) prepare $(SERVERS)
	set -e; for server in $(SERVERS); do echo "PostgreSQL $$server"; HLL_TEST_SERVER=$$server $(SERVER_TESTS); done

test-assertions: runner
	@$(XTASK) prepare assertions
	HLL_TEST_SERVER=assertions $(SERVER_TESTS)

lint:
	$(CARGO) fmt --all --check
	$(CARGO) fmt --check --manifest-path fuzz/Cargo.toml
	$(CARGO) clippy --locked --workspace --all-targets --no-default-features --features hll/pg$(MAJOR) -- -D warnings
	$(CARGO) clippy --locked --package hll-sketch -- -D warnings
	$(CARGO) check --locked --no-default-features --features pg$(MAJOR)

clean:
	$(CARGO) clean
