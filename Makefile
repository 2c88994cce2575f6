# sudo's PATH lacks Go's usual place.
GO ?= $(shell command -v go || echo /usr/local/go/bin/go)
export GO

GOLANGCI_LINT ?= $(shell command -v golangci-lint || ls "$$($(GO) env GOPATH)/bin/golangci-lint" 2>/dev/null || \
	echo $(GO) run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0)

.PHONY: build demo quick test lint dist clean help have-go

build: have-go ## Build bin/mcastd
	CGO_ENABLED=0 $(GO) build -o bin/mcastd ./cmd/mcastd

demo: build ## Show mcastd on a private Open vSwitch network (installs Open vSwitch, uses sudo)
	@scripts/install-packages.sh demo
	@scripts/as-root.sh bin/mcastd lab demo

quick: have-go ## Run the tests that need only Go, in about a minute
	@PATH="$$($(GO) env GOROOT)/bin:$$PATH" CGO_ENABLED=0 $(GO) run ./internal/testenv/suite -short -vet=off

test: have-go ## Run every test (installs what they need, uses sudo)
	@scripts/install-packages.sh test
	@scripts/test.sh

lint: have-go ## Run go vet, for macOS too, and golangci-lint
	$(GO) vet ./...
	GOOS=darwin $(GO) vet ./...
	$(GOLANGCI_LINT) run ./...

dist: have-go ## Build a .deb and a tarball for amd64 and arm64 in dist/
	@scripts/dist.sh

clean: ## Remove bin/ and dist/
	rm -rf bin dist

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-6s %s\n", $$1, $$2 }' Makefile

have-go:
	@$(GO) list -m >/dev/null || { echo "mcastd needs Go $$(sed -n 's/^go //p' go.mod) or later: see https://go.dev/doc/install" >&2; exit 1; }
