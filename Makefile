# Each target sets up .venv from a bare Python, 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-compile
# pip would compile on one core. Like pip, this passes over the files of packages that are not valid Python.
BYTECODE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib streamproc || true
# Few of the test tools' modules are ever imported, so Python is left to cache those as it meets them.
unexport PYTHONDONTWRITEBYTECODE
RESOLVE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --all-extras --generate-hashes \
	--no-header --no-annotate

.PHONY: demo kernels test check benchmark lock

# At a terminal the demo ends on the status page, which stays up. In a script it exits.
demo: .venv/.runtime
	$(BIN)/streamproc demo $$([ -t 0 ] && [ -t 1 ] && echo --stay) $(ARGS)

# Compiling first spares each test process from doing it.
kernels: .venv/.dev
	$(BIN)/python -m streamproc.service.warmup

# Stream tests often wait, hence three processes. tests/conftest.py puts the longest files first.
test: kernels
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

# Needs uv. The development lock keeps the versions of the runtime lock.
lock:
	$(RESOLVE) --output-file requirements.lock
	$(RESOLVE) --group dev --constraints requirements.lock --output-file requirements-dev.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "streamproc needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/.runtime: requirements.lock pyproject.toml | $(BIN)/python
	@echo "Installing streamproc into .venv"
	$(INSTALL) --require-hashes --requirement requirements.lock
	$(INSTALL) --editable .
	@$(BYTECODE)
	@touch $@

.venv/.dev: requirements-dev.lock .venv/.runtime
	@echo "Installing the test tools into .venv"
	$(INSTALL) --require-hashes --requirement requirements-dev.lock
	@touch $@
