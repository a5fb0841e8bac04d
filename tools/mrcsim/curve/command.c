// SPDX-License-Identifier: GPL-2.0
/* mrcsim curve: the command line. */
#include <sched.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/units.h"
#include "mrc/simd.h"
#include "mrcsim/curve/report.h"
#include "mrcsim/trace/options.h"

#define MIN_MEMORY_BYTES (16 * MIB)
#define MIN_SAMPLE_RATE 1e-9
#define DEFAULT_SET_GROUPS 16U

static const char help[] =
	"Usage: mrcsim curve TRACE [OPTION]...\n"
	"\n"
	"The miss-ratio curve of a trace under LRU, from a cold start, in one pass.\n"
	"\n"
	"  --sizes LIST       exactly these sizes: 48K,1M or 4K..1M or 100..1000+100\n"
	"  --bytes            size the cache in bytes, from the sizes of the objects\n"
	"  --ways LIST        set-associative caches of these ways, at each size\n"
	"  --shapes LIST      set-associative caches, each SIZE:BLOCK:WAYS or SIZE:WAYS\n"
	"  --estimates        add Smith's estimates and Suh's counters to each shape\n"
	"  --set-groups N     groups of sets for those counters (16)\n"
	"  --sample RATE      follow only this share of the keys, such as 0.01 or 1%\n"
	"  --samples N        follow only so many keys\n"
	"  --salt N           choose another sample\n"
	"  --max-memory S     sample rather than use more (half of the machine's)\n"
	"  --threads N        use at most so many (as many as help)\n"
	"  --simd KIND        portable, avx2 or avx512 (the widest there is)\n"
	"  --name NAME        of the curve (the file's, up to its first dot)\n"
	"  --csv              print the points as CSV\n"
	"\n" TRACE_OPTIONS_HELP "\n"
	"Examples:\n"
	"  mrcsim curve requests.csv.gz --key url --bytes\n"
	"  mrcsim curve disk.msr.zst --op read --sample 1% --sizes 1G..64G\n"
	"  valgrind --tool=lackey --trace-mem=yes --log-fd=3 ls 3>&1 >/dev/null |\n"
	"      mrcsim curve - --op data --shapes 48K:64:12,1M:64:16\n";

static const struct option options[] = {
	{ "sizes", required_argument, NULL, 's' },
	{ "bytes", no_argument, NULL, 'b' },
	{ "ways", required_argument, NULL, 'w' },
	{ "shapes", required_argument, NULL, 'S' },
	{ "estimates", no_argument, NULL, 'e' },
	{ "set-groups", required_argument, NULL, 'g' },
	{ "sample", required_argument, NULL, 'r' },
	{ "samples", required_argument, NULL, 'n' },
	{ "salt", required_argument, NULL, 'a' },
	{ "max-memory", required_argument, NULL, 'm' },
	{ "threads", required_argument, NULL, 't' },
	{ "simd", required_argument, NULL, 'v' },
	{ "name", required_argument, NULL, 'N' },
	{ "csv", no_argument, NULL, 'c' },
	TRACE_OPTIONS,
	{ 0 },
};

static struct cache_shape parse_shape(char *text)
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
	return (struct cache_shape){ parts[0], count == 3 ? parts[1] : 0,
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

static void take_option(struct curve_request *request, int option)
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
	else if (!trace_option(&request->trace, option))
		take_sampling_option(request, option);
}

static void check_request(const struct curve_request *request)
{
	bool has_sets = request->ways.count || request->nr_shapes;

	if (request->sample_rate < 1 && request->max_samples)
		cli_usage_error("give --sample or --samples, not both");
	if (has_sets && (request->sample_rate < 1 || request->max_samples))
		cli_usage_error("set-associative caches are exact, and cannot be sampled");
	if (has_sets && request->trace.sized)
		cli_usage_error("sets hold blocks of one size: give --block instead of --bytes");
	if (request->nr_shapes && (request->sizes.count || request->ways.count))
		cli_usage_error("give --shapes, or --sizes and --ways, not both");
	if (request->estimates && !has_sets)
		cli_usage_error("--estimates needs --ways or --shapes");
}

static size_t usable_cpus(void)
{
	cpu_set_t cpus;

	return sched_getaffinity(0, sizeof(cpus), &cpus) ? 2 : (size_t)CPU_COUNT(&cpus);
}

static uint64_t default_memory_bytes(void)
{
	uint64_t bytes = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
	struct rlimit limit;

	if (!getrlimit(RLIMIT_AS, &limit))
		bytes = MIN(bytes, limit.rlim_cur / 2);
	return MAX(bytes / 2, MIN_MEMORY_BYTES);
}

/* When stdout is for a program, a person must still hear of guesses and of sampling. */
static int deliver(struct output *output, json_t *doc, bool csv)
{
	int status = EXIT_SUCCESS;
	struct mrc_error err;

	if (csv || output->json)
		output_notes(stderr, doc);
	if (!csv)
		return output_curve(output, doc, report_print_shapes);
	report_print_csv(stdout, doc);
	if (output->path && json_write(output->path, doc, &err))
		status = cli_fail(&err);
	json_decref(doc);
	return status;
}

static int run(int argc, char **argv)
{
	struct curve_request request = { .sample_rate = 1,
					 .set_groups = DEFAULT_SET_GROUPS,
					 .threads = usable_cpus(),
					 .max_memory_bytes = default_memory_bytes() };
	struct output output = { 0 };
	struct mrc_error err;
	struct pass pass;
	json_t *doc = NULL;
	bool csv = false;
	int option, rc;

	while ((option = cli_next(argc, argv, options, &output)) != -1)
		if (option == 'c')
			csv = true;
		else
			take_option(&request, option);
	cli_operands(argc, argv, 1, 1, "TRACE");
	check_request(&request);
	if (csv && (output.json || output.html_path || output.svg_path ||
		    (output.path && !strcmp(output.path, "-"))))
		cli_usage_error("--csv goes with -o FILE, and with no other output");
	request.path = argv[optind];
	rc = pass_run(&pass, &request, &err);
	if (!rc)
		rc = report_make(&pass, &doc, &err);
	pass_free(&pass);
	free(request.sizes.values);
	free(request.ways.values);
	return rc ? trace_fail(rc, &err) : deliver(&output, doc, csv);
}

static const struct command curve_command = {
	.name = "curve",
	.summary = "the miss-ratio curve of a trace",
	.help = help,
	.draws_curve = true,
	.run = run,
};
COMMAND(curve_command);
