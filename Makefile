PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PROTOC = $(BIN)/python -m grpc_tools.protoc -I proto askde_proto/v1/askde.proto

.PHONY: demo test lint proto

demo: $(VENV)/.askde
	$(BIN)/askde run examples/kowalik/study.toml --workers 4

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 3

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	rm -rf build/proto && mkdir -p build/proto
	$(PROTOC) --python_out=build/proto --pyi_out=build/proto --grpc_python_out=build/proto
	for file in build/proto/askde_proto/v1/*; do \
	  cmp $$file $${file#build/} || { echo "The generated code is stale: run make proto"; exit 1; }; \
	done

proto: $(VENV)/.dev
	$(PROTOC) --python_out=proto --pyi_out=proto --grpc_python_out=proto

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "askde needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.askde: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/.askde
