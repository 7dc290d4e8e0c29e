PYTHON ?= python3
VENV ?= .venv
# torch is large; CONSTRAINTS= lets pip choose another version.
CONSTRAINTS ?= -c constraints.txt

.PHONY: demo test lint docs weights weights-cnn weights-unet weights-live

demo: $(VENV)/.base
	$(VENV)/bin/ecgnet demo

# Two processes share the cores, so the libraries in each keep to one thread.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(VENV)/bin/pytest -n 2 --dist loadfile --no-loadscope-reorder -rs $(ARGS)

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

docs: $(VENV)/.docs
	$(VENV)/bin/mkdocs build --strict $(ARGS)

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e .
	touch $@

$(VENV)/.docs: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e '.[docs]'
	touch $@ $(VENV)/.base

$(VENV)/.dev: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q $(CONSTRAINTS) -e '.[dev]'
	touch $@ $(VENV)/.base $(VENV)/.docs

# Trains every shipped network, and puts it into the package. Run it as `make -j2 weights`.
TRAIN = $(VENV)/bin/ecgnet train threads=1
WEIGHTS = ecgnet/weights

weights: weights-cnn weights-unet weights-live

weights-cnn: $(VENV)/.dev
	$(TRAIN) experiment=paper_cpu name=cnn
	cp runs/cnn/model.onnx $(WEIGHTS)/cnn.onnx

weights-live: $(VENV)/.dev
	$(TRAIN) experiment=unet_live
	cp runs/unet_live/model.onnx $(WEIGHTS)/unet_live.onnx
	cp runs/unet_live/model.stream.onnx $(WEIGHTS)/unet_live.stream.onnx

# Each of these learns from the outputs of those before it.
weights-unet: $(VENV)/.dev
	$(TRAIN) experiment=unet
	cp runs/unet/model.onnx $(WEIGHTS)/unet.onnx
	$(VENV)/bin/python -m ecgnet.training.export.shipped_int8
	for name in screen sift rhythm; do \
		$(TRAIN) experiment=$$name && cp runs/$$name/model.onnx $(WEIGHTS)/$$name.onnx || exit; \
	done
