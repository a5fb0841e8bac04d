/* SPDX-License-Identifier: GPL-2.0 */
/* Small things that C lacks. */
#ifndef BASE_UTIL_H
#define BASE_UTIL_H

#include <stdint.h>
#include <sys/param.h> /* MIN and MAX */
#include <time.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define UNUSED __attribute__((unused))
#define PRINTF(string, first) __attribute__((format(printf, string, first)))

/*
 * Tables that the linker collects, so that a command, a source or an interface is declared in one
 * place: its own file. The order of entries is not defined.
 */
#define REGISTER(table, object)                                                               \
	static const void *const registered_##object __attribute__((used, section(#table))) = \
		&(object)

#define DECLARE_REGISTRY(table)                                           \
	extern const void *const __start_##table[] __attribute__((weak)); \
	extern const void *const __stop_##table[] __attribute__((weak))

#define for_each_registered(entry, table)              \
	for (const void *const *at_ = __start_##table; \
	     at_ < __stop_##table && ((entry) = *at_, 1); at_++)

static inline double clock_seconds(clockid_t clock)
{
	struct timespec now = { 0 };

	clock_gettime(clock, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static inline struct timespec timespec_of(double seconds)
{
	time_t whole = (time_t)seconds;

	return (struct timespec){ whole, (long)((seconds - (double)whole) * 1e9) };
}

/* A well-mixed bijection on 64 bits (the constants are those of SplitMix64). */
static inline uint64_t mix64(uint64_t x)
{
	x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
	x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
	return x ^ (x >> 31);
}

/* Seeded random numbers: any value will do as *@state. */
static inline uint64_t random_u64(uint64_t *state)
{
	return mix64(*state += UINT64_C(0x9e3779b97f4a7c15));
}

/* In [0, 1). */
static inline double random_unit(uint64_t *state)
{
	return (double)(random_u64(state) >> 11) * 0x1p-53;
}

#endif
