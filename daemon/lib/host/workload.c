// SPDX-License-Identifier: GPL-2.0
#include "host/workload.h"

#include <stdbool.h>
#include <string.h>
#include <strings.h>

/* The API server ends a generated name with five of these, after cutting the rest to fit 63. */
#define RANDOM_LETTERS "bcdfghjklmnpqrstvwxz2456789"
#define RANDOM_LENGTH 5
#define GENERATED_MAX 63
/* A pod template's hash is a 32-bit number, its digits spelt so. One in 40,000 has under six. */
#define HASH_LETTERS "456789bcdf"
#define HASH_LEAST 6
#define HASH_MOST 10
#define DIGITS "0123456789"
/* A CronJob names its Job by the minute since 1970. */
#define MINUTE_LENGTH 8

static bool consists_of(const char *text, size_t length, const char *letters)
{
	return strspn(text, letters) >= length;
}

/* Takes a hyphen and @least to @most @letters off the end of the first *@length characters. */
static bool cut(const char *name, size_t *length, const char *letters, size_t least, size_t most)
{
	const char *hyphen = memrchr(name, '-', *length);
	size_t kept = hyphen ? (size_t)(hyphen - name) : 0, count = *length - kept - 1;

	if (!kept || count < least || count > most || !consists_of(hyphen + 1, count, letters))
		return false;
	*length = kept;
	return true;
}

/* The pod's owner may be a Deployment's ReplicaSet or a CronJob's Job, which may be indexed. */
static size_t workload_of_owner(const char *name, size_t length)
{
	size_t unindexed = length;

	if (cut(name, &length, HASH_LETTERS, HASH_LEAST, HASH_MOST) ||
	    cut(name, &length, DIGITS, MINUTE_LENGTH, MINUTE_LENGTH))
		return length;
	if (cut(name, &unindexed, DIGITS, 1, MINUTE_LENGTH - 1) &&
	    cut(name, &unindexed, DIGITS, MINUTE_LENGTH, MINUTE_LENGTH))
		return unindexed;
	return length;
}

size_t workload_of_pod(const char *pod)
{
	size_t length = strlen(pod), base = GENERATED_MAX - RANDOM_LENGTH;

	if (cut(pod, &length, RANDOM_LETTERS, RANDOM_LENGTH, RANDOM_LENGTH))
		return workload_of_owner(pod, length);
	if (length == GENERATED_MAX && consists_of(pod + base, RANDOM_LENGTH, RANDOM_LETTERS)) {
		/* The cut may have left any part of a hash or of a minute. */
		if (!cut(pod, &base, HASH_LETTERS, 1, HASH_MOST))
			cut(pod, &base, DIGITS, 1, MINUTE_LENGTH);
		return base;
	}
	cut(pod, &length, DIGITS, 1, length); /* a StatefulSet's ordinal */
	return length;
}

size_t workload_of_static_pod(const char *pod, const char *node)
{
	size_t length = strlen(pod), host = strcspn(node, ".");

	/* The kubelet and the kernel may disagree on whether the node's name has its domain. */
	for (const char *at = pod; host && (at = strchr(at, '-')); at++)
		if (at > pod && !strncasecmp(at + 1, node, host) &&
		    (!at[1 + host] || at[1 + host] == '.'))
			return (size_t)(at - pod);
	return length;
}
