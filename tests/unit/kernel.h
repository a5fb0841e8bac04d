/* SPDX-License-Identifier: GPL-2.0 */
/* As much of the kernel as kmod/stack.c and kmod/pace.c need. */
#ifndef TESTS_KERNEL_H
#define TESTS_KERNEL_H

#include <linux/types.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/param.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;

#define U32_MAX UINT32_MAX
#define NSEC_PER_USEC 1000ULL
#define NSEC_PER_MSEC 1000000ULL
#define NSEC_PER_SEC 1000000000ULL

#define min MIN
#define max MAX
#define min_t(type, a, b) MIN((type)(a), (type)(b))
#define max_t(type, a, b) MAX((type)(a), (type)(b))
#define div_u64(a, b) ((u64)(a) / (u32)(b))
#define div64_u64(a, b) ((u64)(a) / (u64)(b))
#define fls(word) (32 - __builtin_clz(word))

#endif
