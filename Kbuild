# SPDX-License-Identifier: GPL-2.0
obj-m := mrc.o
mrc-y := $(addprefix kmod/, main.o netlink.o monitor.o pace.o member.o scan.o relay.o sample.o \
	stack.o)
ccflags-y := -I$(src)/include
