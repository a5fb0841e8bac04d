// SPDX-License-Identifier: GPL-2.0
#include "host/maps.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* "7f12a000-7f12b000 r-xp 00000000 fe:01 1234 /usr/lib/libc.so.6" */
static bool parse_mapping(char *line, struct mapping *mapping)
{
	mapping->start = strtoull(line, &line, 16);
	if (*line != '-')
		return false;
	mapping->end = strtoull(line + 1, &line, 16);
	if (strnlen(line, 5) < 5)
		return false;
	mapping->accessible = strncmp(line + 1, "---", 3) != 0;
	mapping->shared = line[4] == 's';
	mapping->offset = strtoull(line + 5, &line, 16);
	mapping->device = strtoull(line, &line, 16) << 32;
	if (*line != ':')
		return false;
	mapping->device |= strtoull(line + 1, &line, 16);
	mapping->inode = strtoull(line, NULL, 10);
	return true;
}

int maps_each(const struct process *process,
	      void (*found)(const struct mapping *mapping, void *data), void *data)
{
	int fd = process_open_memory_file(process, "maps", O_RDONLY), ret = -ESRCH;
	FILE *maps = fd < 0 ? NULL : fdopen(fd, "r");
	char *line = NULL, buffer[4096];
	struct mapping mapping;
	size_t capacity = 0;

	if (!maps) {
		if (fd >= 0)
			close(fd);
		return ret;
	}
	(void)setvbuf(maps, buffer, _IOFBF, sizeof(buffer));
	for (; getline(&line, &capacity, maps) > 0; ret = 0)
		if (parse_mapping(line, &mapping))
			found(&mapping, data);
	free(line);
	(void)fclose(maps);
	return ret;
}
