# SPDX-License-Identifier: GPL-2.0
# The module. Kbuild writes beside its sources, so it is given links to them under build/.

KERNEL_RELEASE ?= $(shell uname -r)
KERNEL_DIR ?= /lib/modules/$(KERNEL_RELEASE)/build
KMOD_DIR = $(CURDIR)/$(B)/kmod/$(KERNEL_RELEASE)
LINTS += lint-kmod

.PHONY: kmod lint-kmod
kmod:
	@test -f $(KERNEL_DIR)/Makefile || { \
		echo "no kernel headers in $(KERNEL_DIR): install linux-headers-$(KERNEL_RELEASE)," \
			"or set KERNEL_DIR" >&2; false; }
	@mkdir -p $(KMOD_DIR)
	@find $(KMOD_DIR) -type l -delete
	@cp -rsf $(addprefix $(CURDIR)/,Kbuild kmod include) $(KMOD_DIR)
	@MAKEFLAGS= $(MAKE) -s -C $(KERNEL_DIR) M=$(KMOD_DIR) CONFIG_DEBUG_INFO_BTF_MODULES= \
		$(KBUILD_FLAGS) modules
	@echo "  MODULE  $(B)/kmod/$(KERNEL_RELEASE)/mrc.ko"

# Sparse reports without failing, and on the kernel's headers too: any line about ours fails.
lint-kmod:
	@mkdir -p $(B)/lint
	@for kernel in 6.1 6.12; do \
		log=$(B)/lint/kmod-$$kernel.log; \
		headers=$$(tests/vm/kernel $$kernel headers) || exit; \
		MAKEFLAGS= KCFLAGS=-Werror $(MAKE) -s kmod KERNEL_RELEASE=lint-$$kernel \
			KERNEL_DIR=$$headers KBUILD_FLAGS='W=1 C=2' >$$log 2>&1 || { cat $$log; exit 1; }; \
		! grep -E '/(kmod/[a-z0-9]+\.[ch]|uapi/mrc\.h):[0-9:]+ (warning|error)' $$log || exit; \
	done
