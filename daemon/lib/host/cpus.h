/* SPDX-License-Identifier: GPL-2.0 */
/* Lists of CPUs, such as "0-3,8". */
#ifndef HOST_CPUS_H
#define HOST_CPUS_H

#include <sched.h>
#include <stdio.h>

/* As many CPUs as Linux supports. */
struct cpu_mask {
	cpu_set_t sets[8192 / CPU_SETSIZE];
};

int cpu_list_parse(const char *text, struct cpu_mask *ret);
/* The same for a list that ends at a space; moves *@cursor there. */
int cpu_list_scan(const char **cursor, struct cpu_mask *ret);
void cpu_list_print(FILE *out, const struct cpu_mask *cpus);
/* The shortest spelling, to be freed. */
char *cpu_list_format(const struct cpu_mask *cpus);
int cpu_list_read(const char *dir, const char *name, struct cpu_mask *ret);
int cpu_list_online(struct cpu_mask *ret);

#endif
