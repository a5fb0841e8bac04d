/* SPDX-License-Identifier: GPL-2.0 */
/* A list of process or thread ids. It starts zeroed, and its user frees `ids`. */
#ifndef HOST_ID_LIST_H
#define HOST_ID_LIST_H

#include <stdbool.h>
#include <sys/types.h>

struct id_list {
	size_t count;
	pid_t *ids;
	int error; /* a negative errno once an id is missing from it */
};

int id_list_add(struct id_list *list, pid_t id);
/* The same, as a callback. */
void id_list_collect(pid_t id, void *list);
/* Appends the ids in the file @dir/@name. */
int id_list_read(const char *dir, const char *name, struct id_list *list);

/* id_list_has() needs a sorted list. */
void id_list_sort(struct id_list *list);
bool id_list_has(const struct id_list *list, pid_t id);

#endif
