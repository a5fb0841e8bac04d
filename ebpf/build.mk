# SPDX-License-Identifier: GPL-2.0
# The BPF object, and the skeleton that builds it into the daemon.

BPF_CC ?= clang
# Debian keeps it in /usr/sbin, which is not on an ordinary user's PATH.
BPFTOOL ?= $(firstword $(shell PATH="$$PATH:/usr/sbin:/sbin" sh -c 'command -v bpftool') bpftool)
BPF_FLAGS = -target bpf -mcpu=v3 -std=gnu11 -idirafter /usr/include/$(shell uname -m)-linux-gnu

GENERATED += $(B)/gen/mrc.skel.h
LINTS += lint-bpf

# Linking with bpftool drops DWARF and keeps BTF.
$(B)/gen/mrc.bpf.o: ebpf/mrc.bpf.c $(wildcard ebpf/*.h)
	@mkdir -p $(@D)
	@echo "  BPF     $<"
	@$(BPF_CC) $(BPF_FLAGS) -O2 -g -fdebug-prefix-map=$(CURDIR)=. -Wall -Wextra -Wconversion \
		-Wno-unused-parameter $(ERRORS) -c -o $@.unlinked $<
	@$(BPFTOOL) gen object $@ $@.unlinked
	@rm $@.unlinked

$(B)/gen/mrc.skel.h: $(B)/gen/mrc.bpf.o
	@$(BPFTOOL) gen skeleton $< name mrc_bpf >$@

# This attaches the daemon's programs itself.
$(B)/tests/unseen: $(call objects,obj,$(addprefix daemon/mrcd/plugin/ebpf/,programs.c groups.c cached.c))

# A hook names every argument up to the last that it reads.
.PHONY: lint-bpf
lint-bpf:
	@clang-tidy --quiet --header-filter='ebpf/' --checks=-misc-unused-parameters \
		ebpf/mrc.bpf.c -- $(BPF_FLAGS) 2>/dev/null
