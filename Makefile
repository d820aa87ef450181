PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# DVC runs each stage with the python that is first on PATH.
export PATH := $(BIN):$(PATH)

.PHONY: run paper test benchmark install dvc

run: dvc
	"$(BIN)/dvc" repro
	@cat reports/summary.md
	@echo; echo "The full report is reports/index.html"

paper: install
	"$(BIN)/python" -m stages.preset stages/paper.yaml $(SET)
	@$(MAKE) --no-print-directory run

test: install
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	"$(BIN)/pytest" -q -n 2 --dist loadgroup

benchmark: install
	"$(BIN)/python" -m benchmarks $(ARGS)

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("sdrht needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[test]"
	@touch "$@"

# A download has no git repository, and DVC has to be told.
dvc: install
	@if [ -e .git ]; then dvc config --local --unset core.no_scm 2>/dev/null || true; \
	else dvc config --local core.no_scm true; fi
