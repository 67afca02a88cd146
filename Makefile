# Each target installs what it needs into .venv. PYTHON picks the interpreter (3.11 or later).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := .venv/oldest
NEWEST := .venv/newest
# The tests use the versions in this file, so that another package's release cannot break them.
LOCK ?= constraints.txt
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: help demo test test-site test-oldest test-newest lock lab docs book sync bench reproduce
.NOTPARALLEL:

help:
	@echo "make demo          fit the paper's copy-number data and write results/demo"
	@echo "make test          lint, check types and layers, and run the tests and every notebook"
	@echo "make test-site     build the site, and test it, the slides, the book and JupyterLab in Chromium"
	@echo "make test-oldest   test the library on the oldest versions that settings.ini allows"
	@echo "make test-newest   make test, on the newest versions and not those of constraints.txt"
	@echo "make lock          that, and then write those versions to constraints.txt"
	@echo "make lab           open the course in JupyterLab"
	@echo "make docs          build the site and the slides in docs/_build/html"
	@echo "make book          print the course as docs/_build/lpca_nb.pdf (needs Chromium)"
	@echo "make sync          regenerate the library, stored outputs and README (NBS=... runs only those)"
	@echo "make bench         measure speed, memory and accuracy beside other packages"
	@echo "make reproduce     run the paper's studies at full size"

demo: $(VENV)/has-package
	$(BIN)/lpca-nb fit --out results/demo

test: $(VENV)/has-extra-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/pytest -n 2 --dist loadgroup --durations 10

test-site: docs
	$(BIN)/pytest -n 2 --dist loadgroup -m site tests/test_browser.py tests/test_docs.py

# The tests that are left out here need the tools that build the library and the site.
test-oldest: $(OLDEST)/has-package
	PATH="$(CURDIR)/$(OLDEST)/bin:$$PATH" pytest -n 2 --dist loadgroup \
		$(foreach name,browser docs grading notebooks packaging sync,--ignore tests/test_$(name).py)

test-newest:
	rm -rf $(NEWEST)
	$(MAKE) test VENV=$(NEWEST) LOCK=

lock: test-newest
	$(NEWEST)/bin/pip freeze --all --exclude pip --exclude-editable > constraints.txt

# In a container the only user is often root, and Jupyter then wants to be told so.
lab: $(VENV)/has-extra-lab
	$(BIN)/jupyter lab nbs/index.ipynb --ServerApp.root_dir=. $(if $(filter 0,$(shell id -u)),--allow-root)

docs: $(VENV)/has-extra-dev
	$(BIN)/python nbs/_tools/build_site.py

book: docs
	$(BIN)/python nbs/_tools/build_book.py

# The notebooks import the library, and the README shows their outputs: hence sync.py twice.
sync: $(VENV)/has-extra-dev
	$(BIN)/ruff format --quiet
	$(BIN)/python nbs/_tools/sync.py
	$(BIN)/python nbs/_tools/refresh.py $(NBS)
	$(BIN)/python nbs/_tools/sync.py

# run.py writes its headline figures into nbs/index.ipynb, from which the README is made.
bench: $(VENV)/has-extra-bench $(VENV)/has-extra-dev
	$(BIN)/python benchmarks/run.py
	$(BIN)/python nbs/_tools/sync.py

reproduce: $(VENV)/has-package
	$(BIN)/python benchmarks/reproduce.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-package: settings.ini setup.py | $(BIN)/pip
	@echo "Installing lpca_nb into $(VENV). The first time takes a minute or so."
	@$(BIN)/python -m pip install -qq --disable-pip-version-check --editable .
	@touch $@

# Each requirement's ">=" becomes "==", and all the other packages keep their locked versions.
$(OLDEST)/has-package: settings.ini setup.py constraints.txt
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -n '/^requirements/,/^$$/p' settings.ini | tr ' ' '\n' | sed -n 's/>=/==/p' > $(OLDEST)/bounds.txt
	awk -F == '!seen[$$1]++' $(OLDEST)/bounds.txt constraints.txt > $(OLDEST)/lock.txt
	PIP_CONSTRAINT=$(OLDEST)/lock.txt $(OLDEST)/bin/pip install -qq --disable-pip-version-check --editable ".[test]"
	@touch $@

# A student's Python may be too new for the locked versions.
$(VENV)/has-extra-lab: LOCK :=

# The variable, unlike pip's flag, also holds for the tools that build the package.
$(VENV)/has-extra-%: settings.ini setup.py $(LOCK) | $(BIN)/pip
	@echo "Installing lpca_nb[$*] into $(VENV). The first time takes a minute or two."
	@PIP_CONSTRAINT=$(LOCK) $(BIN)/python -m pip install -qq --disable-pip-version-check --editable ".[$*]"
	@touch $(VENV)/has-package $@
