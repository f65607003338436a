BIN := .venv/bin

.PHONY: demo test doctor devices lint fuzz bench setup

demo: setup
	@$(BIN)/hcs-sdr demo --send README.md --out out/demo

test: setup
	$(MAKE) --no-print-directory -j 2 doctor lint devices
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

doctor: setup
	$(BIN)/hcs-sdr doctor

devices: setup
	bash tools/setup_tests.sh

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

fuzz: setup
	HCS_FUZZ_PROFILE=fuzz $(BIN)/python -m pytest -q -n 2 --timeout 0 tests/project/test_fuzz.py

bench: setup
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/sensitivity.py
	$(BIN)/python benchmarks/network.py

setup:
	@bash tools/setup.sh
