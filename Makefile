# SPDX-License-Identifier: GPL-2.0
# Sources are found by wildcard. A part with rules of its own keeps them in a build.mk beside it.

VERSION := 0.1.0
B := build
PYTHON ?= /usr/bin/python3
CFLAGS ?= -O2 -g

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
.SUFFIXES:

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(B)/$(1)/%.o,$(2))

MODEL_SRC := $(call sources,daemon/model)
COMMON_SRC := $(call sources,tools/common)
DAEMON_SRC := $(filter-out daemon/main.c $(MODEL_SRC),$(call sources,daemon))
MRCCTL_SRC := $(filter-out %/main.c,$(call sources,tools/mrcctl))
MRCSIM_SRC := $(filter-out %/main.c,$(call sources,tools/mrcsim))
LIBRARY_SRC := $(MODEL_SRC) $(COMMON_SRC) $(DAEMON_SRC) $(MRCCTL_SRC) $(MRCSIM_SRC)

PACKAGES := jansson libsystemd libnl-genl-3.0 libbpf libelf inih libarchive ncursesw sqlite3 \
	libmicrohttpd zlib
system_headers = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(1) 2>/dev/null))
# pkg-config gives nothing if one package is missing, and only the tests need fuse3.
PACKAGE_CFLAGS := $(call system_headers,$(PACKAGES)) $(call system_headers,fuse3)
LIBS := -Wl,--as-needed $(shell pkg-config --libs $(PACKAGES) 2>/dev/null) -lm -pthread

WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat-security -Wvla -Werror
PREPROCESS := -std=gnu11 -D_GNU_SOURCE -DMRC_VERSION='"$(VERSION)"' -I. -Iinclude -Itools \
	-isystem $(B)/gen $(filter-out -D_XOPEN_SOURCE% -D_DEFAULT_SOURCE,$(PACKAGE_CFLAGS))
COMPILE = $(PREPROCESS) $(CPPFLAGS) $(WARNINGS) -MD -MP -pthread
SANITIZE := -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all \
	-fno-omit-frame-pointer

# A build.mk adds to these: headers that are made at build time, programs that the tests need,
# further lint targets, and C files that clang-tidy cannot read with the flags above.
GENERATED :=
TEST_PROGRAMS :=
LINTS :=
FOREIGN_SRC := kmod/% %.bpf.c

PROGRAMS := $(addprefix $(B)/bin/,mrcd mrcctl mrcsim)
SONAME := libmrc.so.0

include $(sort $(shell find . -name build.mk -not -path './$(B)/*'))

.PHONY: all clean demo check
all: $(PROGRAMS) $(B)/lib/$(SONAME)

# These two work on a fresh machine. Flags come from pkg-config, hence the second make.
demo:
	@packaging/install-deps build demo
	@$(MAKE) -s -j$$(nproc) all
	@tests/demo

check:
	@packaging/install-deps --for-check
	@$(MAKE) -s -j$$(nproc) all test-programs
	@tests/run

clean:
	rm -rf $(B)

$(B)/obj/%.o: %.c | $(GENERATED)
	@mkdir -p $(@D)
	@echo "  CC      $<"
	@$(CC) $(COMPILE) $(CFLAGS) $(FILE_CFLAGS) -c -o $@ $<

$(B)/pic/%.o: %.c
	@mkdir -p $(@D)
	@$(CC) $(COMPILE) $(CFLAGS) $(FILE_CFLAGS) -fPIC -c -o $@ $<

define archive
	@rm -f $@
	@$(AR) rcsTP $@ $^
endef

define link
	@mkdir -p $(@D)
	@echo "  LD      $@"
	@$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBS)
endef

# A program names its own objects, so that what registers itself is kept, and takes the rest
# from an archive as needed.
$(B)/obj/base.a: $(call objects,obj,$(MODEL_SRC) $(COMMON_SRC))
	$(archive)
$(B)/obj/daemon.a: $(call objects,obj,$(DAEMON_SRC))
	$(archive)
$(B)/obj/mrcsim.a: $(call objects,obj,$(MRCSIM_SRC))
	$(archive)

$(B)/bin/mrcd: $(call objects,obj,daemon/main.c $(DAEMON_SRC)) $(B)/obj/base.a
	$(link)
$(B)/bin/mrcctl: $(call objects,obj,tools/mrcctl/main.c $(MRCCTL_SRC)) $(B)/obj/daemon.a \
		$(B)/obj/base.a
	$(link)
$(B)/bin/mrcsim: $(call objects,obj,tools/mrcsim/main.c $(MRCSIM_SRC)) $(B)/obj/daemon.a \
		$(B)/obj/base.a
	$(link)

$(B)/lib/$(SONAME): $(call objects,pic,$(MODEL_SRC)) daemon/model/libmrc.map
	@mkdir -p $(@D)
	@echo "  LD      $@"
	@$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME),--no-undefined \
		-Wl,--version-script=daemon/model/libmrc.map -o $@ $(filter %.o,$^) -lm -pthread

-include $(shell find $(B)/obj $(B)/pic $(B)/san $(B)/fuzz -name '*.d' 2>/dev/null)
