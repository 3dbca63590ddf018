PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python

# uv does not compile bytecode, so without this every worker would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint r r-package

demo: .venv/demo
	$(BIN)/python vignettes/demo_data.py
	$(BIN)/pyforecast-stack forecast demo_sales.csv --horizon 13 --regressor promotion --future demo_plan.csv \
		--hierarchy region/store --level 80 --quantile 0.95 \
		--output forecasts.csv --totals totals.csv --report report.html
	@head -n 8 forecasts.csv totals.csv

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile
	PYTHONPATH=.venv/oldest $(BIN)/pytest tests/files tests/evaluation/test_scores.py -k "not nn5 and not m4"

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

r:
	@PYTHON=$(PYTHON) scripts/install-r.sh $(if $(filter test lint,$(MAKECMDGOALS)),--for-tests,\
		$(if $(filter r-package,$(MAKECMDGOALS)),--for-r-package))

r-package: .venv/demo
	@Rscript scripts/install-r-package.R

$(BIN)/uv: | r
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/demo: pyproject.toml | r $(BIN)/uv
	$(INSTALL) --editable '.[demo,r]'
	@touch $@

# The oldest pandas goes beside the newest, for the tests that touch tables.
.venv/dev: pyproject.toml | r $(BIN)/uv
	$(INSTALL) --editable '.[dev]'
	echo 'pandas>=3' > .venv/overrides.txt
	$(INSTALL) --overrides .venv/overrides.txt --editable '.[dev,peers]'
	$(INSTALL) --no-deps --target .venv/oldest 'pandas>=2.2,<2.3' pytz
	@touch $@
