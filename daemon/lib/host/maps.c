// SPDX-License-Identifier: GPL-2.0
#include "host/maps.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Skips the separator at *@at too. strtoull() would take a tenth of the time of a whole reading. */
static uint64_t take_number(const char **at, unsigned int base)
{
	uint64_t value = 0;

	for (;; ++*at) {
		unsigned int digit = (unsigned int)(**at >= 'a' ? **at - 'a' + 10 : **at - '0');

		if (digit >= base || **at == ':') {
			*at += **at != '\0';
			return value;
		}
		value = value * base + digit;
	}
}

/* "7f12a000-7f12b000 r-xp 00000000 fe:01 1234 /usr/lib/libc.so.6" */
static bool parse_mapping(const char *line, struct mapping *mapping)
{
	mapping->start = take_number(&line, 16);
	mapping->end = take_number(&line, 16);
	if (mapping->end <= mapping->start || strnlen(line, 5) < 5)
		return false;
	mapping->accessible = strncmp(line, "---", 3) != 0;
	mapping->shared = line[3] == 's';
	line += 5;
	mapping->offset = take_number(&line, 16);
	mapping->device = take_number(&line, 16) << 32;
	mapping->device |= take_number(&line, 16);
	mapping->inode = take_number(&line, 10);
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
