# Every target sets up .venv first, with only what that target needs.
# PINS=constraints.txt installs the versions that built the committed book.
#   make report PRESET=quick OUT=trial
#   make report ARGS="ar_pls -p replications 50 -p seed 7"
#   make test PYTHON=python3.13 VENV=../venv-3.13
VENV ?= .venv
PRESET ?= paper
OUT ?= reports
ARGS ?=
PINS ?=
PYTHON ?= python3 python3.14 python3.13 python3.12 python3.11 python

BIN := $(VENV)/bin
READY := $(VENV)/.installed
SUITABLE := import sys; sys.exit(sys.version_info < (3, 11))

.PHONY: help test report notebooks lab bench lint

help:
	@echo "make test       run the tests"
	@echo "make report     rerun the notebooks into $(OUT)/ (or try PRESET=quick OUT=trial)"
	@echo "make notebooks  the same at full size, also refreshing notebooks/*.ipynb"
	@echo "make lab        open the notebooks in JupyterLab"
	@echo "make bench      measure speed beside other libraries"
	@echo "make lint       run ruff and mypy"

test: $(READY)-dev
	"$(BIN)/python" -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

report: $(READY)-book
	"$(BIN)/python" -m simci report --preset $(PRESET) --out "$(OUT)" $(ARGS)

notebooks: $(READY)-peers
	"$(BIN)/python" -m simci report --preset paper --out "$(OUT)" --save-notebooks notebooks $(ARGS)

# Activating puts our `python` first, which is the one that JupyterLab's kernel starts.
lab: $(READY)-lab
	. "$(BIN)/activate" && jupyter lab notebooks $(ARGS)

bench: $(READY)-peers
	"$(BIN)/python" -m benchmarks $(ARGS)

lint: $(READY)-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

$(READY)-book: PROJECT := .
$(READY)-lab: PROJECT := .[lab]
$(READY)-peers: PROJECT := .[peers]
$(READY)-dev: PROJECT := .[dev]
INSTALL = install $(if $(PINS),-c "$(PINS)") -e "$(PROJECT)"

$(READY)-%: pyproject.toml | $(VENV)/pyvenv.cfg
	if command -v uv >/dev/null; then uv pip $(INSTALL) --compile-bytecode --python "$(BIN)/python"; \
	else "$(BIN)/python" -m pip --disable-pip-version-check $(INSTALL); fi
	@touch "$@"

$(VENV)/pyvenv.cfg:
	@for python in $(PYTHON); do \
		"$$python" -c "$(SUITABLE)" 2>/dev/null || continue; \
		echo "Creating $(VENV) with $$python"; \
		"$$python" -m venv "$(VENV)" && exit 0; \
		rm -f "$@"; \
		echo "Could not create $(VENV). On Debian or Ubuntu, install python3-venv." >&2; exit 1; \
	done; \
	echo "simci needs Python 3.11 or newer. Name one: make PYTHON=/path/to/python" >&2; exit 1
