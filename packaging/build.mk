# SPDX-License-Identifier: GPL-2.0
# Installing, and Debian packages. See docs/guide/install.md.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
UNITDIR ?= $(PREFIX)/lib/systemd/system
# Only the system's own prefixes may write outside themselves.
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),/etc,$(PREFIX)/etc)

OBJCOPY ?= objcopy
MAN_PAGES := $(patsubst docs/%.scd,$(B)/%,$(wildcard docs/man/*.scd))
INSTALL_FILES = DESTDIR="$(DESTDIR)" PREFIX="$(PREFIX)" BINDIR="$(BINDIR)" LIBDIR="$(LIBDIR)" \
	UNITDIR="$(UNITDIR)" SYSCONFDIR="$(SYSCONFDIR)" BUILD="$(B)" VERSION=$(VERSION) \
	SONAME=$(SONAME) RECORDER=$(RECORDER) packaging/install-files

.PHONY: installables install install-files uninstall install-dkms uninstall-dkms deb check-packages
installables: $(PROGRAMS) $(B)/lib/$(SONAME) $(B)/lib/libmrc.a $(MAN_PAGES)

$(B)/man/%: docs/man/%.scd
	@mkdir -p $(@D)
	@scdoc <$< >$@ || { echo "in $<" >&2; false; }

# As one object, so that what is hidden can be made local, and cannot clash with a program's names.
$(B)/lib/libmrc.a: $(call objects,pic,$(LIBMRC_SRC))
	@mkdir -p $(@D)
	@rm -f $@
	@$(CC) -r -nostdlib -o $(@:.a=.o) $^
	@$(OBJCOPY) --localize-hidden $(@:.a=.o)
	@$(AR) qcsD $@ $(@:.a=.o)

# Works on a fresh machine. Flags come from pkg-config, hence the second make.
install:
	@packaging/install-deps build record
	@$(MAKE) -s -j$$(nproc) install-files

install-files: installables
	@$(INSTALL_FILES) install programs

uninstall:
	@$(INSTALL_FILES) uninstall programs

install-dkms:
	@$(INSTALL_FILES) install module
ifeq ($(DESTDIR),)
	@packaging/dkms/register $(VERSION)
endif

uninstall-dkms:
ifeq ($(DESTDIR),)
	@packaging/dkms/register --remove $(VERSION)
endif
	@$(INSTALL_FILES) uninstall module

deb:
	@packaging/install-deps build record bench-deb
	@packaging/build-deb $(B) $(VERSION) $(KERNEL_RELEASE)

# The packages are built as on the guest: by a user with sudo, on a system that lacks every tool.
check-packages:
	@packaging/install-deps build bench-packages
	@$(MAKE) -s $(B)/tests/paced
	@tests/packages/newcomer packaging/build-deb $(B)/deb
	lintian --fail-on error $(B)/deb/*.deb
	@tests/packages/run $(B)
	@tests/packages/newcomer 'sudo apt-get -qq update; sudo apt-get -qq install make >/dev/null; make demo'

# The container image, and the Helm chart that runs it. See docs/guide/kubernetes.md.
IMAGE ?= localhost/mrcd

.PHONY: image check-cluster
image: deb
	@packaging/install-deps bench-image
	@packaging/image/build-image $(B)/deb/mrcd_*.deb $(IMAGE) $(B)/mrcd-image.tar

check-cluster:
	@packaging/install-deps build check guest module bench-cluster
	@$(MAKE) -s -j$$(nproc) all $(B)/tests/paced
	@$(MAKE) -s image IMAGE=localhost/mrcd
	@$(PYTHON) -m pytest -v -rP --tb=short -p no:cacheprovider tests/cluster $(ARGS)
