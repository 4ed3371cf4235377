PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
TESTING := ".[exchange,cluster,app,test]"
EVERYTHING := ".[exchange,cluster,app,docs,test,test-all,lint]"

# uv is much quicker, but does not read pip's settings, so pip stands in where uv fails.
install = $(BIN)/uv pip install -q --python $(BIN)/python -c constraints.txt -e $(1) \
	|| $(BIN)/python -m pip install -q -c constraints.txt -e $(1)

.PHONY: app demo docs test lint

app: .venv/has-app
	$(BIN)/orecast app orecast-work

demo: .venv/has-core
	$(BIN)/orecast demo

docs: .venv/has-lint
	$(BIN)/zensical build --strict

test: .venv/has-test
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv
	-$(BIN)/python -m pip install -q -c constraints.txt uv

.venv/has-core: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(call install,.)
	@echo > $@

.venv/has-app: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(call install,".[app]")
	@echo > $@

.venv/has-test: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(call install,$(TESTING))
	@echo > $@

.venv/has-lint: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(call install,$(EVERYTHING))
	@echo > $@
