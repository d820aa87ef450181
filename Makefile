PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# DVC runs each stage with the python that is first on PATH.
export PATH := $(BIN):$(PATH)

.PHONY: run paper preset test lint pytest benchmark install dvc

run: dvc
	"$(BIN)/dvc" repro
	@echo; awk '/^$$/ && ++blank == 2 {exit} 1' reports/summary.md  # its first table
	@echo; echo "The full report is reports/index.html"

paper: install
	"$(BIN)/python" -m stages.paper $(if $(PRESET),"$(PRESET)") $(PARTS) $(SET)

preset: install
	"$(BIN)/python" -m stages.preset $(if $(PRESET),"$(PRESET)") $(SET)
	@$(MAKE) --no-print-directory run

test: install
	@$(MAKE) --no-print-directory --jobs 2 --keep-going lint pytest

lint: install
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

pytest: install
	"$(BIN)/pytest" -q -n 2 --dist loadgroup

benchmark: install
	"$(BIN)/python" -m benchmarks $(ARGS)

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("sdrht needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import platform, sys; (sys.platform, platform.machine()) == ("darwin", "x86_64") and sys.exit("torch 2.6 and later have no build for an Intel Mac. Use Linux, or an arm64 Python on Apple silicon.")'
	$(PYTHON) -m venv "$(VENV)"
	@"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[test]" || { \
	echo "note: the versions in constraints.txt do not install here. Trying the ranges in pyproject.toml, whose results can differ slightly." >&2; \
	"$(BIN)/python" -m pip install --quiet --editable ".[test]"; } || { \
	echo "error: those do not install either. See the supported platforms in docs/pipeline.md, and try: make PYTHON=python3.11" >&2; exit 1; }
	@touch "$@"

# DVC has to be told when no git repository tracks this folder, as in a download.
dvc: install
	@"$(BIN)/python" -m stages read  # DVC names no remedy for an unreadable params.yaml.
	@if [ -e .git ] || { git check-ignore --quiet dvc.yaml 2>/dev/null; [ $$? = 1 ]; }; \
	then dvc config --local --unset core.no_scm 2>/dev/null || true; \
	else dvc config --local core.no_scm true; fi
