# `cargo build` and `cargo test` need only Rust and a C compiler. These targets also install Debian
# packages. docs/developers/testing.md says what each test shows.

CARGO_TEST = cargo test --locked
# Namespaces, mounts and raw sockets need root.
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo --preserve-env)
TOOLS = adduser busybox-static chromium dpkg-dev e2fsprogs fonts-dejavu-core iproute2 kmod nftables \
	nghttp2-proxy openssl osmo-bsc osmo-bts pgbouncer postgresql prometheus python3-h2 systemd tshark user-mode-linux
# The targets that plain `cargo test` leaves out, read so that none can be forgotten here.
EXTRA_TESTS := $(shell awk -F '"' '/^name/ { name = $$2 } /^test = false/ { print name }' Cargo.toml)
TOOL_TESTS = $(filter-out shared_%,$(EXTRA_TESTS))

.PHONY: test lint bench fuzz simulate deb

test:
	scripts/need $(TOOLS)
	$(CARGO_TEST)
	$(CARGO_TEST) --config 'target."cfg(unix)".runner="$(AS_ROOT) env"' $(TOOL_TESTS:%=--test %)
	$(AS_ROOT) packaging/test-deb "$$(packaging/build-deb target/debug/cbgw target/debug/debian)"

lint:
	cargo fmt --check
	cargo check --locked
	cargo clippy --locked -- -D warnings
	cargo clippy --locked --all-targets $(EXTRA_TESTS:%=--test %) -- -D warnings

bench:
	scripts/bench

fuzz:
	scripts/fuzz

simulate:
	SEEDS=0..1000000 $(CARGO_TEST) --profile soak --test simulation -- --nocapture

deb:
	scripts/need dpkg-dev
	cargo build --locked --release
	packaging/build-deb target/release/cbgw target/debian
