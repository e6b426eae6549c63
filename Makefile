PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n 2 --dist loadfile
TORCH := $(shell grep '^torch==' constraints.txt)
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: install demo test test-slow lint docs benchmarks

install: .venv/.installed

# On Linux, PyPI's torch brings gigabytes of CUDA libraries. With no GPU, take the CPU build from
# wherever pip looks already, or else from PyTorch's own index.
.venv/.created: constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip
	@if [ "$$(uname -s)" = Linux ] && ! nvidia-smi -L >/dev/null 2>&1; then \
		$(INSTALL) --no-deps "$(TORCH)+cpu" 2>/dev/null \
		|| $(INSTALL) --no-deps --index-url https://download.pytorch.org/whl/cpu "$(TORCH)+cpu" \
		|| echo "No CPU build of torch was found, so the larger default build is installed."; \
	fi
	touch $@

.venv/.demo: pyproject.toml .venv/.created
	$(INSTALL) --editable ".[demo]"
	touch $@

.venv/.installed: pyproject.toml .venv/.created
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/.demo

demo: .venv/.demo
	$(BIN)/tsplatform demo

test: install
	$(PYTEST) -m "not slow"

test-slow: install
	$(PYTEST) -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build --strict

benchmarks: install
	$(BIN)/python -m benchmarks
