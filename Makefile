.PHONY: demo test lint

demo:
	bash ci/setup.sh
	.venv/bin/python -m q2_rrfb.demo demo

test:
	bash ci/setup.sh dev
	$(MAKE) lint
	bash ci/test.sh

lint:
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
