// SPDX-License-Identifier: GPL-2.0
#include <sched.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/units.h"
#include "host/cgroup.h"
#include "mrc/lru.h"
#include "mrc/sets.h"
#include "mrc/simd.h"
#include "mrcsim/curve/request.h"
#include "mrcsim/trace/options.h"

#define MIN_MEMORY_BYTES (16 * MIB)
#define MIN_SAMPLE_RATE 1e-9
#define DEFAULT_SET_GROUPS 16U

static struct set_geometry parse_shape(char *text)
{
	uint64_t parts[3] = { 0 };
	size_t count = 0;
	bool valid = true;

	for (; text && valid && count < ARRAY_SIZE(parts); count++)
		valid = !parse_size(strsep(&text, ":"), &parts[count], NULL) && parts[count];
	if (!valid || text || count < 2 || (count == 3 && parts[1] > TRACE_MAX_BLOCK_BYTES))
		cli_bad_value("a shape is SIZE:BLOCK:WAYS or SIZE:WAYS, such as 48K:64:12");
	if (parts[count - 1] > MRC_MAX_WAYS)
		cli_bad_value("more than %u ways; leave them out for a fully associative cache",
			      MRC_MAX_WAYS);
	return (struct set_geometry){ parts[0], count == 3 ? parts[1] : 0,
				      (uint32_t)parts[count - 1] };
}

static void add_shapes(struct curve_request *request)
{
	char *copy = strdup(optarg), *rest = copy;

	if (!copy)
		cli_bad_value("out of memory");
	while (rest) {
		if (request->nr_shapes == MAX_SHAPES)
			cli_bad_value("more than %u shapes", MAX_SHAPES);
		request->shapes[request->nr_shapes++] = parse_shape(strsep(&rest, ","));
	}
	free(copy);
}

static bool spells(const char *text, size_t length, const char *word)
{
	return strlen(word) == length && !strncasecmp(text, word, length);
}

static void choose_simd(void)
{
	const char *names[MRC_SIMD_COUNT];

	for (enum mrc_simd simd = 0; simd < MRC_SIMD_COUNT; simd++)
		names[simd] = mrc_simd_name(simd);
	if (!mrc_simd_choose((enum mrc_simd)cli_choice(names, MRC_SIMD_COUNT)))
		cli_bad_value("this processor does not have it");
}

static void take_sampling_option(struct curve_request *request, int option)
{
	if (option == 'r') {
		request->sample_rate = cli_number();
		if (request->sample_rate < MIN_SAMPLE_RATE || request->sample_rate > 1)
			cli_bad_value("a rate is from 1e-9 to 1, such as 0.01 or 1%%");
	} else if (option == 'n') {
		uint64_t keys = cli_size();

		if (!keys || keys > MRC_LRU_MAX_KEYS / 2)
			cli_bad_value("it must be from 1 to %u", MRC_LRU_MAX_KEYS / 2);
		request->max_samples = (uint32_t)keys;
	} else if (option == 'a') {
		request->salt = cli_count(0, INT64_MAX);
	} else if (option == 'm') {
		request->max_memory_bytes = cli_size();
		if (request->max_memory_bytes < MIN_MEMORY_BYTES)
			cli_bad_value("it must be at least 16M");
	}
}

static void choose_policies(struct curve_request *request)
{
	request->nr_policies = 0;
	request->names_policies = true;
	request->names_all_policies = !strcasecmp(optarg, "all");
	for (const char *name = optarg, *end = ","; *end; name = end + 1) {
		bool known = false;

		end = strchrnul(name, ',');
		for (size_t i = 0; i < POLICY_COUNT; i++) {
			const struct policy *policy = policies[i];
			size_t length = (size_t)(end - name), at = 0;

			if (!spells(name, length, policy->name) &&
			    !spells(name, length, policy->title) && !spells(name, length, "all"))
				continue;
			known = true;
			while (at < request->nr_policies && request->policies[at] != policy)
				at++;
			request->policies[at] = policy;
			request->nr_policies += at == request->nr_policies;
		}
		if (!known)
			cli_bad_value(
				"a policy is lru, fifo, clock, sieve, arc, s3fifo, lfu, opt or all");
	}
}

/* "5m" is five minutes and "5M" is a count. */
static struct span parse_span(void)
{
	const size_t digits = strspn(optarg, "0123456789.");
	const char suffix = optarg[digits];
	struct span span = { SPAN_SECONDS, 0 };

	if (suffix == '%') {
		span = (struct span){ SPAN_SHARE, cli_number() };
		if (span.length > 1)
			cli_bad_value("a share is at most 100%%");
	} else if (!suffix || strchr("kKMG", suffix)) {
		span = (struct span){ SPAN_REFERENCES, (double)cli_size() };
	} else if (parse_time(optarg, &span.length, NULL) || suffix == 'e') {
		cli_bad_value("give references, a time or a share, such as 100000, 30min or 10%%");
	}
	return span;
}

static bool take_cache_option(struct curve_request *request, int option)
{
	if (option == 'p') {
		choose_policies(request);
	} else if (option == 'R') {
		request->replay = true;
	} else if (option == 'u') {
		request->warm_up = parse_span();
	} else if (option == 'W') {
		request->window = parse_span();
		if (request->window.length <= 0)
			cli_bad_value("a window cannot be empty");
	} else if (option == 'T') {
		request->target = cli_number();
		if (request->target > 1)
			cli_bad_value("a miss ratio is from 0 to 1, such as 0.05 or 5%%");
	} else {
		return false;
	}
	request->trace.timed = request->replay || request->warm_up.unit == SPAN_SECONDS ||
			       request->window.unit == SPAN_SECONDS;
	return true;
}

void curve_request_option(struct curve_request *request, int option)
{
	if (option == 's')
		size_list_option(&request->sizes, 0, INT64_MAX);
	else if (option == 'b')
		request->trace.sized = true;
	else if (option == 'w')
		size_list_option(&request->ways, 1, MRC_MAX_WAYS);
	else if (option == 'S')
		add_shapes(request);
	else if (option == 'e')
		request->estimates = true;
	else if (option == 'g')
		request->set_groups = (uint32_t)cli_count(1, MRC_MAX_SET_GROUPS);
	else if (option == 't')
		request->threads = cli_count(1, 4096);
	else if (option == 'v')
		choose_simd();
	else if (option == 'N')
		request->name = optarg;
	else if (!take_cache_option(request, option) && !trace_option(&request->trace, option))
		take_sampling_option(request, option);
	/* The optimum comes last, and is not defined by bytes. */
	if (request->names_all_policies)
		request->nr_policies = POLICY_COUNT - request->trace.sized;
}

/* Depths in bytes are counted between sizes that must be known from the start. */
bool request_needs_simulation(const struct curve_request *request)
{
	return request->nr_policies > 1 || request->policies[0] != &policy_lru || request->replay ||
	       request->window.unit ||
	       (request->trace.sized &&
		(request->shares.count || (request->target >= 0 && !request->sizes.count)));
}

void curve_request_check(const struct curve_request *request)
{
	bool has_sets = request_has_sets(request);

	if (request->sample_rate < 1 && request->max_samples)
		cli_usage_error("give --sample or --samples, not both");
	if (has_sets && (request->sample_rate < 1 || request->max_samples))
		cli_usage_error("set-associative caches are exact, and cannot be sampled");
	if (has_sets && request->trace.sized)
		cli_usage_error("sets hold blocks of one size: give --block instead of --bytes");
	if (request->nr_shapes && (request->sizes.count || request->ways.count))
		cli_usage_error("give --shapes, or --sizes and --ways, not both");
	if (has_sets && (request_needs_simulation(request) || request->shares.count))
		cli_usage_error(
			"set-associative caches are LRU, and take no --policy, --replay, --window or shares of the footprint");
	if (request->estimates && request->warm_up.unit)
		cli_usage_error("--estimates are for a cold start; leave out --warm-up");
	if (request->estimates && !has_sets)
		cli_usage_error("--estimates needs --ways or --shapes");
}

static size_t usable_cpus(void)
{
	cpu_set_t cpus;

	return sched_getaffinity(0, sizeof(cpus), &cpus) ? 2 : (size_t)CPU_COUNT(&cpus);
}

static uint64_t own_cgroup_limit(void)
{
	uint64_t bytes = UINT64_MAX;
	char directory[PATH_MAX];
	struct mrc_error err;
	struct process self;

	if (process_open(getpid(), &self, &err))
		return bytes;
	if (!cgroup_of_process(&self, directory))
		bytes = cgroup_limits(directory).memory;
	process_close(&self);
	return bytes;
}

static uint64_t default_memory_bytes(void)
{
	uint64_t bytes = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
	struct rlimit limit;

	bytes = MIN(bytes, own_cgroup_limit());
	if (!getrlimit(RLIMIT_AS, &limit))
		bytes = MIN(bytes, limit.rlim_cur / 2);
	return MAX(bytes / 2, MIN_MEMORY_BYTES);
}

void curve_request_init(struct curve_request *request)
{
	*request = (struct curve_request){ .policies = { &policy_lru },
					   .nr_policies = 1,
					   .target = -1,
					   .sample_rate = 1,
					   .set_groups = DEFAULT_SET_GROUPS,
					   .threads = usable_cpus(),
					   .max_memory_bytes = default_memory_bytes() };
}

void curve_request_free(struct curve_request *request)
{
	free(request->sizes.values);
	free(request->shares.values);
	free(request->ways.values);
}
