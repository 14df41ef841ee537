PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
ON_TWO_CORES := -q -n 2 --dist loadfile --no-loadscope-reorder
PYTEST := $(BIN)/pytest $(ON_TWO_CORES)

.PHONY: setup demo docs kernels test test-fast test-lowest test-bounds lint pretrained pretrained-field index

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

# The policy that ships in the package: PPO on scarce networks, where it learns most, and then on all kinds.
PRETRAIN := $(BIN)/python train.py env=generated env.features=outlook agent.full_hurdle_from=0 agent.batch_size=1024 validation.checks=1 resume=true
pretrained: setup
	$(PRETRAIN) steps=600000 agent.episodes=32 env.scarce=1 env.networks=48 env.seed=2000 \
		validation.demands=2000 out=runs/pretrained-scarce
	$(PRETRAIN) steps=2800000 agent.episodes=48 agent.learning_rate=0.0015 \
		init=runs/pretrained-scarce out=runs/pretrained
	cp runs/pretrained/policy.json runs/pretrained/policy.safetensors spareflow/policies/pretrained/2/

# The policy that buys, from generated networks and histories alone.
pretrained-field: setup
	$(BIN)/python train.py env=histories steps=6000000 agent.episodes=256 agent.learning_rate=0.002 agent.pull_to_start=0 \
		validation.checks=6 validation.demands=150000 resume=true out=runs/pretrained-field
	cp runs/pretrained-field/policy.json runs/pretrained-field/policy.safetensors spareflow/policies/pretrained/field/

# The constants of the rule `index`, from the suite's training networks.
index: setup
	$(BIN)/python train.py env=suite agent=index agent.episodes=16 agent.horizon=2 steps=260000 \
		validation.checks=1 validation.demands=20000 resume=true out=runs/index-suite
	cp runs/index-suite/policy.json runs/index-suite/policy.safetensors spareflow/policies/pretrained/index/

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Compiled here once, and not by both test workers and their subprocesses. With -j 2, lint and docs run beside it.
kernels: setup
	$(BIN)/spareflow compile

test: kernels lint docs
	$(PYTEST)

test-fast: setup
	$(PYTEST) -m "not slow"

test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) -m tests.lowest_versions | .venv-lowest/bin/pip install --quiet -r /dev/stdin
	.venv-lowest/bin/pip install --quiet --no-deps --editable .
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/cache .venv-lowest/bin/pytest $(ON_TWO_CORES)

test-bounds: setup
	NUMBA_BOUNDSCHECK=1 $(PYTEST)
