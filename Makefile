PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
ENGINE := $(shell find inar_engine -name '*.py')

.PHONY: run test lint kernels bench openapi

run: .venv/compiled
	@exec $(BIN)/inar serve $(ARGS)

# Three processes, since the tests that start servers spend much of their time waiting.
test: .venv/test-tools
	@$(MAKE) --no-print-directory -j 2 lint kernels
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

kernels: .venv/compiled
	$(BIN)/python -c 'from inar_engine._warm_up import warm_up; warm_up()'

lint: .venv/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: .venv/bench-tools .venv/compiled
	$(BIN)/python -m benchmarks $(ARGS)

openapi: .venv/installed
	$(BIN)/python -m service.http.write_openapi openapi/openapi.json

.venv/installed: pyproject.toml constraints.txt
	@echo "Installing into .venv"
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(INSTALL) -e .
	@touch $@

.venv/test-tools .venv/bench-tools: .venv/%-tools: .venv/installed
	$(INSTALL) -e '.[$*]'
	@touch $@

# numba keeps a cached kernel when only a kernel that it calls, in another file, has changed.
.venv/compiled: .venv/installed $(ENGINE)
	@find inar_engine \( -name '*.nbi' -o -name '*.nbc' \) -delete
	@touch $@
