// SPDX-License-Identifier: GPL-2.0
/* A KVM virtual machine of 8 MiB, whose guest loops over 3 MiB of it. The host touches none of that. */
#include <err.h>
#include <fcntl.h>
#include <linux/kvm.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "base/units.h"

#ifdef __x86_64__

#define HELD_BYTES (8 * MIB)
#define HOT_BYTES (3 * MIB)
#define PROTECTED_MODE 1

static const unsigned char program[] = {
	0x89, 0xf0,		      /* again: mov eax, esi */
	0x8a, 0x18,		      /* next: mov bl, [eax] */
	0x05, 0x00, 0x10, 0x00, 0x00, /* add eax, 4096 */
	0x39, 0xf8,		      /* cmp eax, edi */
	0x72, 0xf5,		      /* jb next */
	0xeb, 0xf1,		      /* jmp again */
};

static int must(int result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

static void give_memory(int machine)
{
	char *memory =
		mmap(NULL, HELD_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	const struct kvm_userspace_memory_region region = { .memory_size = HELD_BYTES,
							    .userspace_addr = (uintptr_t)memory };

	if (memory == MAP_FAILED)
		err(1, "mmap");
	madvise(memory, HELD_BYTES, MADV_NOHUGEPAGE);
	memset(memory, 1, HELD_BYTES);
	memcpy(memory, program, sizeof(program));
	must(ioctl(machine, KVM_SET_USER_MEMORY_REGION, &region), "KVM_SET_USER_MEMORY_REGION");
}

int main(void)
{
	int kvm = must(open("/dev/kvm", O_RDWR), "/dev/kvm");
	int machine = must(ioctl(kvm, KVM_CREATE_VM, 0), "KVM_CREATE_VM");
	int cpu = must(ioctl(machine, KVM_CREATE_VCPU, 0), "KVM_CREATE_VCPU");
	const struct kvm_regs registers = { .rflags = 2, .rsi = MIB, .rdi = MIB + HOT_BYTES };
	struct kvm_segment flat = { .limit = UINT32_MAX, .present = 1, .db = 1, .s = 1, .g = 1 };
	struct kvm_sregs state;

	give_memory(machine);
	must(ioctl(cpu, KVM_GET_SREGS, &state), "KVM_GET_SREGS");
	state.cr0 |= PROTECTED_MODE;
	flat.type = 11; /* code */
	state.cs = flat;
	flat.type = 3; /* data */
	state.ds = state.es = state.ss = flat;
	must(ioctl(cpu, KVM_SET_SREGS, &state), "KVM_SET_SREGS");
	must(ioctl(cpu, KVM_SET_REGS, &registers), "KVM_SET_REGS");
	puts("ready");
	fflush(stdout);
	must(ioctl(cpu, KVM_RUN, 0), "KVM_RUN");
	errx(1, "the guest stopped");
}

#else

int main(void)
{
	errx(1, "the guest's program is for x86-64");
}

#endif
