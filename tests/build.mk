# SPDX-License-Identifier: GPL-2.0
# Unit tests, workloads, benchmarks and lint.

stems = $(basename $(notdir $(wildcard $(1))))

UNIT_TESTS := $(addprefix $(B)/tests/unit/,$(call stems,tests/unit/test_*.c))
UNIT_SUPPORT := $(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c))
WORKLOADS := $(addprefix $(B)/tests/,$(call stems,tests/workloads/*.c))
BENCH_PROGRAMS := $(addprefix $(B)/tests/,$(call stems,tests/bench/*.c))

.PHONY: unit-programs test-programs lint lint-changed
.SECONDEXPANSION:
unit-programs: $(UNIT_TESTS)
test-programs: $(WORKLOADS) $(BENCH_PROGRAMS) $$(TEST_PROGRAMS)

$(B)/san/%.o: %.c | $$(GENERATED)
	@mkdir -p $(@D)
	@echo "  CC      $< (sanitized)"
	@$(CC) $(COMPILE) $(SANITIZE) $(FILE_CFLAGS) -c -o $@ $<

$(B)/san/all.a: $(call objects,san,$(LIBRARY_SRC) $(UNIT_SUPPORT))
	$(archive)

$(UNIT_TESTS): $(B)/tests/unit/%: $(B)/san/tests/unit/%.o $(B)/san/all.a
	@mkdir -p $(@D)
	@$(CC) $(SANITIZE) -o $@ $^ $(LIBS) $$(pkg-config --libs check)

unit-%: $(B)/tests/unit/test_%
	@$<

$(WORKLOADS): $(B)/tests/%: $(B)/obj/tests/workloads/%.o $(LIBS_A)
	$(link)
$(BENCH_PROGRAMS): $(B)/tests/%: $(B)/obj/tests/bench/%.o \
		$(call archives,tools/mrcsim daemon/mrcd/plugin daemon/mrcd/source) $(LIBS_A)
	$(link)

bench-%: tests/bench/%.py all $(WORKLOADS) $(BENCH_PROGRAMS) $$(TEST_PROGRAMS)
	@PATH="$(CURDIR)/$(B)/bin:$$PATH" PYTHONPATH=tests $(PYTHON) $< $(ARGS)

# The daemon's own tests, with a daemon built under ThreadSanitizer. Those of its size are left out.
TSAN := $(CURDIR)/$(B)/tsan
THREAD_TESTS := $(addprefix tests/cli/test_,$(addsuffix .py,daemon daemon_isolation metrics profiles ebpf))
.PHONY: check-threads
check-threads: all test-programs
	@$(MAKE) -s B=$(B)/tsan CFLAGS='-O1 -g -fsanitize=thread' $(B)/tsan/bin/mrcd
	@cp $(B)/bin/mrcctl $(B)/bin/mrcsim $(TSAN)/bin
	@rm -f $(TSAN)/report.*
	@MRC_BIN=$(TSAN)/bin TSAN_OPTIONS=log_path=$(TSAN)/report $(PYTHON) -m pytest -q \
		-k 'not (small or little or starve or budget_of_cpu)' $(THREAD_TESTS) $(ARGS); \
		status=$$?; ! cat $(TSAN)/report.* 2>/dev/null && [ $$status = 0 ]

# Each file has a stamp, so that only what changed is read again.
tree = $(shell find daemon ebpf include kmod packaging tests tools .ci -type f $(1) 2>/dev/null)
C_FILES = $(call tree,-name '*.[ch]')
SCRIPTS = $(shell grep -IlE '^.(!/bin/(ba)?sh|!/usr/bin/env bash| shellcheck shell=)' $(call tree))
tidy_stamps = $(patsubst %,$(B)/lint/%.tidy,$(filter-out $(FOREIGN_SRC),$(filter %.c,$(1))))

$(B)/lint/%.tidy: % .clang-tidy | $$(GENERATED)
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(PREPROCESS) $(FILE_CFLAGS) >$@.log 2>&1 || { cat $@.log; false; }
	@mv $@.log $@

.PHONY: format lint-format lint-tidy lint-shell lint-layers lint-clang lint-targets
format:
	@clang-format -i $(C_FILES)
lint-format:
	@clang-format --dry-run --Werror $(C_FILES)
lint-tidy: $$(call tidy_stamps,$$(C_FILES))
lint-shell:
	@shellcheck -x $(SCRIPTS)
lint-layers:
	@$(PYTHON) tests/layers
# The programs build with clang too, and with the newest glibc's rules for const.
lint-clang:
	@$(MAKE) -s B=$(B)/clang CC=clang CFLAGS=-O0 WERROR=1 CPPFLAGS='-include tests/c23_const.h' all \
		>/dev/null

lint: lint-format lint-tidy lint-shell lint-layers lint-clang $$(LINTS)
lint-targets:
	@echo lint-format lint-tidy lint-shell lint-layers lint-clang $(LINTS)

# The files that differ from main, committed or not.
CHANGED = $(wildcard $(shell git diff --name-only --merge-base main; git ls-files -o --exclude-standard))
lint-changed:
	@$(if $(filter %.c %.h,$(CHANGED)),clang-format --dry-run --Werror $(filter %.c %.h,$(CHANGED)))
	@$(if $(filter $(SCRIPTS),$(CHANGED)),shellcheck -x $(filter $(SCRIPTS),$(CHANGED)))
	@$(if $(call tidy_stamps,$(CHANGED)),$(MAKE) -sk $(call tidy_stamps,$(CHANGED)))
