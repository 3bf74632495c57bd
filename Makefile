PYTHON ?= python3
VENV ?= .venv

# Short tests from every package.
QUICK = api/test_loaded_case.py::test_every_function_gives_for_a_case_what_it_gives_for_the_file \
	assess/test_edge_list.py \
	base/test_changes.py::test_phase_0_is_the_power_flow_of_the_net_edited_by_hand_on_both_solvers \
	cli/test_commands.py::test_bad_input_exits_2_with_one_message_and_leaves_nothing \
	engine/test_protection.py events/test_facts_devices.py flow/test_updates.py grid/test_three_winding.py \
	hazard/test_sites.py readers/test_matlab.py readers/test_text.py reliability_library/test_adequacy.py \
	report/test_places.py scenario/test_models.py store studies/test_cases.py studies/test_statistics.py

.PHONY: demo test quick lint docs

demo: $(VENV)/.product
	$(VENV)/bin/cascade run case39 --trip branch:4-14

test: $(VENV)/.tests
	$(VENV)/bin/pytest -n auto --dist worksteal

quick: $(VENV)/.tests
	$(VENV)/bin/pytest -n auto --dist worksteal -m "not external" $(addprefix tests/,$(QUICK))

lint: $(VENV)/.tests
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

docs: $(VENV)/.docs
	$(VENV)/bin/sphinx-build -q -W --keep-going -c docs -d build/doctrees . build/docs
	@echo "Open build/docs/index.html."

$(VENV)/.docs: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install -e ".[docs]"
	touch $@ $(VENV)/.product

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install -e .
	touch $@

$(VENV)/.tests: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install -e ".[test,lint,cluster,formats]"
	$(VENV)/bin/python -m compileall -q cascade reliability
	touch $@ $(VENV)/.product
