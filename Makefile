PREFIX ?= /usr/local
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),/etc,$(PREFIX)/etc)
CARGO ?= cargo
TARGET := $(or $(CARGO_TARGET_DIR),target)
# Or dist, which the package and the benchmark always use.
PROFILE := release
BINARY := $(TARGET)/$(PROFILE)/perfspool
SCRIPTS := .ci/run $(wildcard scripts/* contrib/wrappers/* contrib/debian/p* contrib/sysvinit/*) tests/support/npcd

.PHONY: build demo test test-root test-proxies test-graphite test-rrdtool test-php test-package lint deny bench fuzz install deb rpm

build:
	@scripts/install-packages build
	$(CARGO) build --profile $(PROFILE) --locked

demo:
	@$(MAKE) --no-print-directory build PROFILE=demo
	rustc --edition 2024 -o $(TARGET)/demo/spoolgen examples/spoolgen/main.rs
	@scripts/demo $(TARGET)/demo

# The same for each run on one commit, so that a failure can be repeated.
SEED ?= $(shell git log -1 --format=%ct 2>/dev/null || echo 1)
test:
	@scripts/install-packages build test
	PROPTEST_RNG_SEED=$(SEED) $(CARGO) test --locked

# Mounts loop devices, switches users, and boots containers.
test-root:
	@scripts/install-packages build test root
	$(CARGO) test --locked --test root --config "target.'cfg(unix)'.runner='scripts/as-root'"

test-proxies:
	@scripts/install-packages build proxies
	$(CARGO) test --locked --test proxies

# IMAGES=folder keeps the images that Icinga Web's module has got.
test-graphite:
	@scripts/install-packages build graphite
	IMAGES='$(IMAGES)' $(CARGO) test --locked --test graphite

# Needs micromamba.
RRDTOOL_VERSION ?= 1.9
test-rrdtool:
	@scripts/install-packages build
	scripts/test-rrdtool $(TARGET) $(RRDTOOL_VERSION)

# Needs micromamba.
test-php:
	@scripts/install-packages php
	scripts/test-php $(TARGET)

test-package: deb rpm
	@scripts/install-packages lint test
	scripts/try-package $(TARGET)
	scripts/try-upgrade $(TARGET)
	scripts/try-rpm $(TARGET)
	PERFSPOOL_TEST_PROGRAM='$(abspath $(TARGET))/dist/perfspool' $(CARGO) test --locked --test suite -- kills_at

lint:
	@scripts/install-packages build lint
	$(CARGO) fmt --check
	$(CARGO) check --locked
	$(CARGO) check --locked --no-default-features
	! $(CARGO) tree --locked --no-default-features --edges no-dev | grep rrd
	$(CARGO) clippy --locked --all-targets --test root --test proxies --test graphite -- -D warnings
	rustfmt --check --edition 2024 fuzz/fuzz_targets/*.rs
	shellcheck $(SCRIPTS)

# Needs cargo-deny, or micromamba to get it.
deny:
	scripts/deny $(TARGET)

# PNP=/usr/local/pnp4nagios measures that installation too. ONLY=backlog,steady picks rows.
# REAL_TIME=1 gives the row `delay` its full hour.
bench:
	@scripts/install-packages build test graphite
	PNP='$(PNP)' ONLY='$(ONLY)' $(CARGO) bench --profile dist --locked --bench compare

# The code under test has no unsafe, so it needs no sanitizer, and so no nightly compiler.
FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= perfdata line php target
fuzz:
	command -v cargo-fuzz >/dev/null || $(CARGO) install --locked cargo-fuzz
	mkdir -p fuzz/corpus/php && sed 's/^check(/array(/; /^<?php/d; /^require/d' tests/cases/php/*.php | split -l 3 - fuzz/corpus/php/seed-
	for target in $(FUZZ_TARGETS); do \
		$(CARGO) fuzz run --sanitizer none $$target -- -max_total_time=$(FUZZ_SECONDS) -timeout=30 \
			-dict=fuzz/words.dict || exit; \
	done

# Builds only if the binary is out of date, so that `make && sudo make install` needs no Rust as root.
$(BINARY): Cargo.toml Cargo.lock $(shell find src templates contrib -type f)
	$(MAKE) build
	touch $@

install: $(BINARY)
	scripts/install $(BINARY) '$(DESTDIR)' '$(PREFIX)' '$(SYSCONFDIR)'

deb:
	@scripts/install-packages package
	$(MAKE) build PROFILE=dist
	scripts/make-deb $(TARGET)

# The binary needs the libraries of the system that builds it, so build it where it is to run.
rpm:
	@scripts/install-packages package
	$(MAKE) build PROFILE=dist
	scripts/make-rpm $(TARGET)
