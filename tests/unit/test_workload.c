// SPDX-License-Identifier: GPL-2.0
/* From a pod's name back to its workload's. */
#include <stdio.h>
#include <string.h>

#include "base/util.h"
#include "host/workload.h"
#include "tests/unit/unit.h"

#define NAME_SIZE 320

static const char letters[] = "bcdfghjklmnpqrstvwxz2456789";

static void assert_workload(const char *pod, size_t length, const char *workload)
{
	ck_assert_msg(length == strlen(workload) && !strncmp(pod, workload, length),
		      "%s gives %.*s, not %s", pod, (int)length, pod, workload);
}

START_TEST(names_as_clusters_show_them)
{
	static const char *const cases[][2] = {
		{ "coredns-5d78c9869d-2xk7p", "coredns" },
		{ "api-v2-7c5ddbdf54-x2x9z", "api-v2" },
		{ "kube-proxy-8zq4m", "kube-proxy" },
		{ "node-exporter-db-8zq4m", "node-exporter-db" },
		{ "postgres-0", "postgres" },
		{ "kafka-2-11", "kafka-2" },
		{ "backup-29412360-7tq9w", "backup" },
		{ "backup-29412360-3-7tq9w", "backup" },
		{ "migrate-2024-7tq9w", "migrate-2024" },
		{ "my-nginx", "my-nginx" },
		{ "debug", "debug" },
		{ "xxxxx", "xxxxx" },
		{ "7", "7" },
		{ "", "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_workload(cases[i][0], workload_of_pod(cases[i][0]), cases[i][1]);
}

START_TEST(a_static_pod_loses_its_node_and_nothing_else)
{
	static const char *const cases[][3] = {
		{ "etcd-control-1", "control-1", "etcd" },
		{ "etcd-control-1", "Control-1.example.org", "etcd" },
		{ "etcd-ip-10-0-0-1.internal", "ip-10-0-0-1", "etcd" },
		{ "kube-apiserver-kube", "kube", "kube-apiserver" },
		{ "etcd-control-12", "control-1", "etcd-control-12" },
		{ "etcd-control-1", "", "etcd-control-1" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_workload(cases[i][0], workload_of_static_pod(cases[i][0], cases[i][1]),
				cases[i][2]);
}

/* As the API server does: at most 58 characters of "OWNER-", and five at random. */
static void generate(char pod[NAME_SIZE], const char *name, const char *suffix, uint64_t *seed)
{
	size_t length = MIN((size_t)snprintf(pod, NAME_SIZE, "%s%s-", name, suffix), 58);

	for (int i = 0; i < 5; i++)
		pod[length++] = letters[random_u64(seed) % strlen(letters)];
	pod[length] = '\0';
}

START_TEST(every_length_of_name_outlives_its_rollouts)
{
	static const char words[] =
		"prometheus-stack-of-the-payments-team-in-europe-metrics-adapter-service";
	uint64_t seed = 1;

	for (int length = 1; length <= (int)strlen(words); length++) {
		char name[80], expected[80], hash[16], minute[16], pod[NAME_SIZE];

		snprintf(name, sizeof(name), "%.*so", length - 1, words);
		snprintf(expected, sizeof(expected), "%.58s", name);
		if (length > 58 && expected[57] == '-')
			expected[57] = '\0';
		for (int round = 0; round < 50; round++) {
			snprintf(hash, sizeof(hash), "-%u", (uint32_t)random_u64(&seed));
			for (char *digit = hash + 1; *digit; digit++)
				*digit = letters[(size_t)*digit % strlen(letters)];
			snprintf(minute, sizeof(minute), "-%u",
				 29000000 + (uint32_t)(random_u64(&seed) % 9000000));
			for (size_t kind = 0; kind < (length <= 52 ? 3U : 2U); kind++) {
				generate(pod, name, (const char *[]){ "", hash, minute }[kind],
					 &seed);
				assert_workload(pod, workload_of_pod(pod), expected);
			}
		}
	}
}

UNIT_MAIN("workload", names_as_clusters_show_them, a_static_pod_loses_its_node_and_nothing_else,
	  every_length_of_name_outlives_its_rollouts)
