# SPDX-License-Identifier: GPL-2.0
# tests/fuzz/NAME.c is a harness, and tests/fuzz/NAME/ holds its seeds and its findings.

FUZZ_SECONDS ?= 600
FUZZERS := $(basename $(notdir $(wildcard tests/fuzz/*.c)))
JSON_FUZZERS := curve journal plan profile socket

$(B)/fuzz/%.o: %.c | $$(GENERATED)
	@mkdir -p $(@D)
	@clang $(PREPROCESS) -MD -MP $(SANITIZE) $(FILE_CFLAGS) -fsanitize=fuzzer-no-link -c -o $@ $<
$(B)/fuzz/all.a: $(call objects,fuzz,$(LIBRARY_SRC))
	$(archive)
$(B)/fuzz/bin/%: $(B)/fuzz/tests/fuzz/%.o $(B)/fuzz/tests/fuzz/support/fuzz.o $(B)/fuzz/all.a
	@mkdir -p $(@D)
	@clang $(SANITIZE) -fsanitize=fuzzer $(WRAP) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBS)
$(addprefix $(B)/fuzz/bin/,$(JSON_FUZZERS)): $(B)/fuzz/tests/fuzz/support/mutate_json.o

# The same harness without libFuzzer, on the objects that the unit tests use.
$(B)/tests/replay/%: $(call objects,san,tests/fuzz/%.c tests/fuzz/support/fuzz.c \
		tests/fuzz/support/replay.c) $(B)/san/all.a
	@mkdir -p $(@D)
	@$(CC) $(SANITIZE) $(WRAP) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBS)

# What registers itself must be named. The real sources, and the parts that act on the host, stay out.
SOCKET_SRC := daemon/mrcd/api/monitors.c daemon/mrcd/api/advice.c daemon/mrcd/api/profiles.c daemon/mrcd/plugin/store/plugin.c
$(B)/fuzz/bin/socket: $(call objects,fuzz,$(SOCKET_SRC))
$(B)/tests/replay/socket: $(call objects,san,$(SOCKET_SRC))
$(B)/fuzz/bin/socket $(B)/tests/replay/socket: \
	WRAP := -Wl,--wrap=process_open,--wrap=cgroup_find,--wrap=unit_find

.PHONY: replay-programs
replay-programs: $(addprefix $(B)/tests/replay/,$(FUZZERS))

replay-%: $(B)/tests/replay/%
	@$< tests/fuzz/$*/*

fuzz-%: $(B)/fuzz/bin/%
	@mkdir -p $(B)/fuzz/corpus/$*
	$< -max_total_time=$(FUZZ_SECONDS) -timeout=25 -artifact_prefix=$(B)/fuzz/$*- -verbosity=0 \
		-print_final_stats=1 $(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) $(ARGS) \
		$(B)/fuzz/corpus/$* tests/fuzz/$*
