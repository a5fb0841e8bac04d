// SPDX-License-Identifier: GPL-2.0
#include "host/id_list.h"

#include <errno.h>
#include <stdlib.h>

#include "base/record.h"
#include "host/kfile.h"

int id_list_add(struct id_list *list, pid_t id)
{
	pid_t *item = list_grow(&list->ids, &list->count, sizeof(id));

	if (!item)
		return list->error = -ENOMEM;
	*item = id;
	return 0;
}

void id_list_collect(pid_t id, void *list)
{
	id_list_add(list, id);
}

int id_list_read(const char *dir, const char *name, struct id_list *list)
{
	char *text = NULL;
	int status = kfile_read(dir, name, &text);

	if (!status)
		proc_each_pid(text, id_list_collect, list);
	free(text);
	return status ?: list->error;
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
