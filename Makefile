.PHONY: demo test quick lint

demo:
	bash ci/setup.sh
	.venv/bin/python -m q2_rrfb.demo demo

test:
	bash ci/setup.sh dev
	$(MAKE) lint
	bash ci/test.sh

quick:
	bash ci/setup.sh dev
	$(MAKE) lint
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -q -n 2 --dist loadfile -m "not slow"

lint:
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
