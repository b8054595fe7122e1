LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

UNOPTIMISED := -gcflags='all=-N -l -dwarf=false'
FUZZTIME := 10m
BENCH := .
CALLS := 10000000
ROUNDS := 200
SEED := 1
SYSTEMS := linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

.PHONY: test test-all lint build fuzz bench soak chaos defects reference dist

# Every test but the long runs with outside programs. As root or in CI it first installs the Debian tools that they use.
test:
	@bash .ci/test quick

# Every test, and then a pass with the race detector.
test-all:
	@bash .ci/test all

lint:
	go run $(LINT) run ./...

# The type check, for every system that portlab supports.
build:
	go vet ./...
	go build ./...
	GOOS=darwin GOARCH=arm64 go build $(UNOPTIMISED) ./...
	GOOS=windows GOARCH=amd64 go build $(UNOPTIMISED) ./...

# Each fuzz target in turn, for FUZZTIME.
fuzz:
	@bash .ci/fuzz $(FUZZTIME)

# Each benchmark that matches BENCH, beside its baseline.
bench:
	@bash .ci/bench '$(BENCH)'

# CALLS calls, with their failures, stuck circuits and memory.
soak:
	@bash .ci/soak $(CALLS)

# ROUNDS rounds of kills, cut links and spoiled messages under orders and calls, drawn from SEED.
chaos:
	go test -vet=off -count=1 -timeout 0 -v ./cmd/portlab -run '^TestChaos$$' -chaos.rounds $(ROUNDS) -chaos.seed $(SEED)

# The suites' score against every single defect of the libss7 switch and the scripted M3UA peer.
defects:
	@bash .ci/tools
	go test -vet=off -count=1 -timeout 60m -v ./testnet/internal/conformance/outside -run '^TestScore' -defects all

# The pages of docs/reference and the JSON Schemas, from the code. Each is written by the TestReference of the package that it describes.
reference:
	PORTLAB_WRITE_REFERENCE=1 go test -vet=off -count=1 -run '^TestReference' $(addprefix ./,$(dir $(shell git ls-files -co '*/reference_test.go')))

# Release archives and SHA256SUMS, in dist/. VERSION names them; by default git does.
dist:
	@bash .ci/dist $(SYSTEMS)
