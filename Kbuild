# SPDX-License-Identifier: GPL-2.0
obj-m := mrc.o
mrc-y := $(addprefix kmod/, main.o netlink.o monitor.o pace.o member.o scan.o relay.o sample.o \
	stack.o room.o proof.o)
ifdef MRC_UNBUILT
mrc-y := kmod/unbuilt.o
endif

# Distributions backport, so kmod/compat.h is told what this kernel has, whatever its version.
# mrc-declares WORD HEADER defines MRC_HAS_WORD. mrc-exports SYMBOL defines MRC_EXPORTS_SYMBOL if
# any module may use it.
mrc-declares = $(shell grep -sqw $(1) $(srctree)/include/linux/$(2) && echo -DMRC_HAS_$(1))
mrc-exports = $(shell awk '$$2 == "$(1)" && NF == 4 { print "-DMRC_EXPORTS_$(1)" }' \
	$(objtree)/Module.symvers 2>/dev/null)

ccflags-y := -I$(src)/include \
	$(call mrc-declares,hrtimer_setup,hrtimer.h) \
	$(call mrc-declares,memdesc_flags_t,mm_types.h) \
	$(call mrc-declares,pte_is_marker,leafops.h) \
	$(call mrc-declares,task_exec_state,sched/exec_state.h) \
	$(call mrc-declares,genl_split_ops,../net/genetlink.h) \
	$(call mrc-exports,__flush_tlb_all)
