PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo test test-lowest test-bounds lint pretrained

setup: $(READY)

$(READY): requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

# Each demo gets a folder of its own, so that a second one overwrites nothing.
DEMO := demo-$(shell date +%Y%m%d-%H%M%S)
demo: setup
	$(BIN)/python train.py scenario=lean-12 agent=ppo minutes=2 seed=0 out=runs/$(DEMO)
	$(BIN)/python evaluate.py scenario=lean-12 'policies=[nora,fcfs,coverage,runs/$(DEMO)]' out=results/$(DEMO)

# The policy that ships in the package: PPO, then evolution strategies, on generated networks.
pretrained: setup
	$(BIN)/python train.py env=generated agent=ppo steps=300000 validation.checks=2 resume=true out=runs/pretrained-ppo
	$(BIN)/python train.py env=generated agent=es agent.episodes=16 agent.trials_per_episode=6 steps=500000 \
		validation.checks=2 init=runs/pretrained-ppo resume=true out=runs/pretrained
	cp runs/pretrained/policy.json runs/pretrained/policy.safetensors spareflow/_pretrained/

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) -m tests.lowest_versions | .venv-lowest/bin/pip install --quiet -r /dev/stdin
	.venv-lowest/bin/pip install --quiet --no-deps --editable .
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/cache .venv-lowest/bin/pytest -q -n 2 --dist loadfile

test-bounds: setup
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 --dist loadfile
