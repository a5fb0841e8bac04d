// SPDX-License-Identifier: GPL-2.0
/* A service with little to do: ten times a second it touches a few pages of 4 MiB. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"

#define BYTES (4 * MIB)
#define TOUCHES 64
#define WAKES 36000

int main(void)
{
	volatile char *memory = malloc(BYTES);
	uint64_t seed = 1;

	if (!memory)
		return 1;
	memset((char *)memory, 1, BYTES);
	for (int wake = 0; wake < WAKES; wake++) {
		for (int i = 0; i < TOUCHES; i++)
			memory[random_u64(&seed) % BYTES]++;
		usleep(100000);
	}
	free((char *)memory);
	return 0;
}
