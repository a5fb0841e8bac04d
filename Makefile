# SPDX-License-Identifier: GPL-2.0
# Sources are found by wildcard. A folder with rules of its own keeps them in a build.mk beside it.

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

# Each layer is a folder and an archive. tests/layers says which may use which.
LIB_LAYERS := $(addprefix daemon/lib/,apply advice store format host model base)
MRCD_LAYERS := $(addprefix daemon/mrcd/,api plugin source core)
LAYERS := tools/mrcctl tools/mrcsim tools/view $(MRCD_LAYERS) $(LIB_LAYERS)
layer_sources = $(filter-out %/main.c,$(call sources,$(1)))
archives = $(patsubst %,$(B)/obj/%.a,$(1))

LIBS_A := $(call archives,tools/view $(LIB_LAYERS))
LIBRARY_SRC := $(call layer_sources,$(LAYERS))
LIBMRC_SRC := $(call sources,daemon/lib/model) daemon/lib/base/error.c

PACKAGES := jansson libsystemd libnl-genl-3.0 libbpf libelf inih libarchive ncursesw sqlite3 \
	libmicrohttpd libcurl libzstd zlib
system_headers = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(1) 2>/dev/null))
# pkg-config gives nothing if one package is missing, and only the tests need fuse3.
PACKAGE_CFLAGS := $(call system_headers,$(PACKAGES)) $(call system_headers,fuse3)
LIBS := -Wl,--as-needed $(shell pkg-config --libs $(PACKAGES) 2>/dev/null) -lm -pthread

# A newer compiler finds new things to warn of, which must not stop a user's build.
ERRORS := $(if $(WERROR),-Werror)
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat-security -Wvla $(ERRORS)
# Unlike gcc, clang would warn of a double used as a condition, and of fields left to be zero.
ifneq ($(findstring clang,$(shell $(CC) --version)),)
WARNINGS += -Wno-float-conversion -Wno-missing-field-initializers
endif
PREPROCESS := -std=gnu11 -D_GNU_SOURCE -DMRC_VERSION='"$(VERSION)"' -I. -Iinclude -Itools \
	-Idaemon/lib -Idaemon/mrcd -isystem $(B)/gen $(filter-out -D_XOPEN_SOURCE% -D_DEFAULT_SOURCE,$(PACKAGE_CFLAGS))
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

include $(sort $(shell find . -name build.mk -not -path './build/*'))

.PHONY: all clean demo check
all: $(PROGRAMS) $(B)/lib/$(SONAME)

# These two work on a fresh machine. Flags come from pkg-config, hence the second make.
demo:
	@packaging/install-deps build demo
	@$(MAKE) -s -j$$(nproc) all
	@tests/demo

check:
	@packaging/install-deps --for-check
	@$(MAKE) -s -j$$(nproc) WERROR=1 all test-programs
	@WERROR=1 tests/run

clean:
	rm -rf $(B)

$(B)/obj/%.o: %.c | $(GENERATED)
	@mkdir -p $(@D)
	@echo "  CC      $<"
	@$(CC) $(COMPILE) $(CFLAGS) $(FILE_CFLAGS) -c -o $@ $<

# libmrc exports what its public headers declare, and hides the rest.
$(B)/gen/exports.h: $(wildcard include/mrc/*.h) Makefile
	@mkdir -p $(@D)
	@{ echo '#pragma GCC visibility push(default)'; printf '#include "%s"\n' $(patsubst include/%,%,$(filter %.h,$^)); \
		echo '#pragma GCC visibility pop'; } >$@

$(B)/pic/%.o: %.c $(B)/gen/exports.h
	@mkdir -p $(@D)
	@$(CC) $(COMPILE) $(CFLAGS) $(FILE_CFLAGS) -fPIC -fvisibility=hidden -include $(B)/gen/exports.h \
		-c -o $@ $<

define archive
	@rm -f $@
	@$(AR) rcsTP $@ $^
endef

define link
	@mkdir -p $(@D)
	@echo "  LD      $@"
	@$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) -Wl,--whole-archive $(WHOLE) \
		-Wl,--no-whole-archive $(filter-out $(WHOLE),$(filter %.a,$^)) $(LIBS)
endef

$(foreach layer,$(LAYERS),$(eval \
	$(call archives,$(layer)): $(call objects,obj,$(call layer_sources,$(layer)))))
$(call archives,$(LAYERS)):
	$(archive)

# A program takes its own layers whole, so that what registers itself is kept, and the libraries
# as needed. They are searched once, from the top down, so a call that goes upward does not link.
$(B)/bin/mrcd: WHOLE := $(call archives,$(MRCD_LAYERS))
$(B)/bin/mrcd: $(B)/obj/daemon/mrcd/main.o $(call archives,$(MRCD_LAYERS) $(LIB_LAYERS))
	$(link)
$(B)/bin/mrcctl $(B)/bin/mrcsim: WHOLE = $(call archives,tools/$(@F))
$(B)/bin/mrcctl $(B)/bin/mrcsim: $(B)/bin/%: $(B)/obj/tools/%/main.o $(B)/obj/tools/%.a $(LIBS_A)
	$(link)

$(B)/lib/$(SONAME): $(call objects,pic,$(LIBMRC_SRC)) daemon/lib/model/libmrc.map
	@mkdir -p $(@D)
	@echo "  LD      $@"
	@$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME),--no-undefined \
		-Wl,--version-script=daemon/lib/model/libmrc.map -o $@ $(filter %.o,$^) -lm -pthread

-include $(shell find $(B)/obj $(B)/pic $(B)/san $(B)/fuzz -name '*.d' 2>/dev/null)
