# SPDX-License-Identifier: GPL-2.0
# The BPF objects, and the skeletons that build them into the daemon.

BPF_CC ?= clang
# Debian keeps it in /usr/sbin, which is not on an ordinary user's PATH.
BPFTOOL ?= $(firstword $(shell PATH="$$PATH:/usr/sbin:/sbin" sh -c 'command -v bpftool') bpftool)
BPF_FLAGS = -target bpf -mcpu=v3 -std=gnu11 -idirafter /usr/include/$(shell uname -m)-linux-gnu

BPF_SRC := $(wildcard ebpf/*.bpf.c)
GENERATED += $(BPF_SRC:ebpf/%.bpf.c=$(B)/gen/%.skel.h)
LINTS += lint-bpf

# Linking with bpftool drops DWARF and keeps BTF.
$(B)/gen/%.bpf.o: ebpf/%.bpf.c $(wildcard ebpf/*.h)
	@mkdir -p $(@D)
	@echo "  BPF     $<"
	@$(BPF_CC) $(BPF_FLAGS) -O2 -g -fdebug-prefix-map=$(CURDIR)=. -Wall -Wextra -Wconversion \
		-Wno-unused-parameter $(ERRORS) -c -o $@.unlinked $<
	@$(BPFTOOL) gen object $@ $@.unlinked
	@rm $@.unlinked

$(B)/gen/%.skel.h: $(B)/gen/%.bpf.o
	@$(BPFTOOL) gen skeleton $< name $*_bpf >$@

# This attaches the daemon's programs itself.
$(B)/tests/unseen: $(call objects,obj,$(addprefix daemon/mrcd/plugin/ebpf/,programs.c groups.c cached.c) \
	daemon/mrcd/source/libbpf.c)

# A hook names every argument up to the last that it reads.
.PHONY: lint-bpf
lint-bpf:
	@clang-tidy --quiet --header-filter='ebpf/' --checks=-misc-unused-parameters \
		$(BPF_SRC) -- $(BPF_FLAGS) 2>/dev/null
