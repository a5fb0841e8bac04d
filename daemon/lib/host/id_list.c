// SPDX-License-Identifier: GPL-2.0
#include "host/id_list.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "host/kfile.h"

int id_list_add(struct id_list *list, pid_t id)
{
	if (list->count == list->capacity) {
		size_t capacity = list->capacity ? list->capacity * 2 : 64;
		pid_t *ids = reallocarray(list->ids, capacity, sizeof(*ids));

		if (!ids)
			return -ENOMEM;
		list->ids = ids;
		list->capacity = capacity;
	}
	list->ids[list->count++] = id;
	return 0;
}

int id_list_read(const char *dir, const char *name, struct id_list *list)
{
	const char *cursor;
	uint64_t id;
	char *text;
	int status = kfile_read(dir, name, &text);

	if (status)
		return status;
	for (cursor = text; !status && !kfile_parse_number(&cursor, 10, &id);) {
		/* 0 stands for a thread in another pid namespace; written back, it means us. */
		if (id && id <= INT_MAX)
			status = id_list_add(list, (pid_t)id);
		cursor += strspn(cursor, " \r\n");
	}
	free(text);
	return status;
}

static int compare_ids(const void *left, const void *right)
{
	return *(const pid_t *)left - *(const pid_t *)right;
}

void id_list_sort(struct id_list *list)
{
	if (list->count)
		qsort(list->ids, list->count, sizeof(*list->ids), compare_ids);
}

bool id_list_has(const struct id_list *list, pid_t id)
{
	return list->count && bsearch(&id, list->ids, list->count, sizeof(id), compare_ids);
}
