# Each target does its own set-up. ARGS is passed on, as in: make test ARGS="-k alert"

PYTHON ?= python3
BIN := .venv/bin
# The benchmarks and the soak run use the compiled wheel, which has an environment to itself.
WHEEL_BIN := .venv-wheel/bin
EXTRAS = $(shell $(PYTHON) -c "import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies'], sep=',')")
SOURCES := pyproject.toml $(wildcard setup.py) \
	$(shell find detectors streams -type f -not -name '*.pyc')

.PHONY: help demo check servers test lint accuracy bench chaos fleet history soak dashboards

help:
	@sed -n 's/^\([a-z]*\):.*## \(.*\)/make \1:\t\2/p' Makefile | expand -t 18

demo: .venv/.base ## watch a simulated fleet on the status page; needs only Python
	$(BIN)/pvwatch demo $(ARGS)

check: .venv/.dev ## run the tests that need no server, but for the slow ones
	$(BIN)/pytest -q --numprocesses auto --dist loadfile --part=quick $(ARGS)

servers:
	tests/get-servers

test: ## run all tests, the slow ones on the compiled wheel and on real servers
	@$(MAKE) --no-print-directory --jobs=2 .venv/.dev servers
	tests/run $(ARGS)

lint: .venv/.dev ## ruff on everything, strict mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

accuracy: .venv-wheel/.wheel ## score the detectors on simulated plants, or on ARGS=FOLDER of cases
	$(WHEEL_BIN)/python -P -m benchmarks.accuracy $(ARGS)

bench: .venv-wheel/.wheel ## measure speed and memory; needs Java, Maven and a C compiler
	$(WHEEL_BIN)/python benchmarks/run.py $(ARGS)

chaos: .venv/.dev servers ## deal 200 failures to a running fleet, and compare it with a replay
	$(BIN)/python -m benchmarks.chaos $(ARGS)

fleet: .venv-wheel/.wheel servers ## watch 100,000 MPPTs in real time for 20 minutes, on real servers
	$(WHEEL_BIN)/python -P -m benchmarks.fleet $(ARGS)

history: .venv-wheel/.wheel ## time a replay of a simulated town, or of ARGS=FOLDER, against the last release
	$(WHEEL_BIN)/python -P -m benchmarks.history $(ARGS)

soak: .venv-wheel/.wheel ## run years of simulated data through the monitor
	$(WHEEL_BIN)/python benchmarks/soak.py $(ARGS)

dashboards: .venv/.dev ## rebuild the JSON in grafana/dashboards
	$(BIN)/python -m grafana.build

$(BIN)/pip $(WHEEL_BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and \
		'pvwatch needs Python 3.11 or later: name one with make PYTHON=python3.12')"
	$(PYTHON) -m venv $(dir $(@D))

.venv/.base: pyproject.toml | $(BIN)/pip
	@echo "Installing pvwatch into .venv, which takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$(EXTRAS)]"
	@touch $@ .venv/.base

# The .pth file lends it `tests` and `benchmarks`, behind the compiled packages.
.venv-wheel/.wheel: $(SOURCES) | $(WHEEL_BIN)/pip
	rm -rf build
	$(WHEEL_BIN)/pip install --quiet --disable-pip-version-check ".[postgres]" pytest
	echo "$(CURDIR)" >"$$(echo .venv-wheel/lib/python3*/site-packages)/clone.pth"
	@touch $@
