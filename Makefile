PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-oldest lint bench

run: .venv/.base
	$(BIN)/python sim.py scenarios/ieee13.yaml

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

# We use the internals of these libraries, so they are also tested at the lowest versions that pyproject.toml allows.
test-oldest: .venv/.dev
	$(BIN)/python -m pip install --quiet --upgrade --target .venv/oldest-core pydantic==2.11.0 simpy==4.1.0
	PYTHONPATH=.venv/oldest-core $(BIN)/python -m pytest -n 2 tests/messaging tests/agents/test_policies.py \
		tests/async_opf/test_promises.py tests/async_opf/live/test_poller.py tests/study/store \
		tests/study/tracking/test_meters.py tests/scenarios/loading/test_loading.py -k 'not tutorial'
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target .venv/oldest pandapower==3.4.0
	PYTHONPATH=.venv/oldest $(BIN)/python -m pytest -n 2 tests/scenarios/formats/pandapower -k 'not simbench and not shipped'

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(PARTS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.base

.venv/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@ .venv/.base
