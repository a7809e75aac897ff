PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SAMPLE = corpora/sample

.PHONY: demo test test-all lint bench fuzz clean

demo: $(VENV)/.installed
	@mkdir -p build
	$(BIN)/tagkit train -m build/demo.model $(SAMPLE)/entities-train.conll
	echo 'Mara Lindqvist flew to Nairobi on Friday.' | $(BIN)/tagkit tag -m build/demo.model --format raw
	$(BIN)/tagkit eval -m build/demo.model $(SAMPLE)/entities-test.conll

test: $(VENV)/.with-test
	$(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist worksteal

# Also the extras, and the slow tests, such as those that install the package or compile kernels afresh.
test-all: $(VENV)/.with-test-extras
	TAGKIT_TEST_EXTRAS=1 $(BIN)/pytest -m ''

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

fuzz: $(VENV)/.with-test
	$(BIN)/python -m tests.fuzz $(ARGS)

clean:
	rm -rf $(VENV) build dist

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	$(BIN)/python -m compileall -q tagkit
	touch $@

$(VENV)/.with-%: $(VENV)/.installed
	$(BIN)/pip install --quiet -e ".[$*]"
	touch $@
