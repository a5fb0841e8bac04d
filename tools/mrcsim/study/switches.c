// SPDX-License-Identifier: GPL-2.0
/* mrcsim switches */
#include <string.h>

#include "mrcsim/mix/options.h"
#include "mrcsim/study/switch_report.h"

static const char help[] =
	"Usage: mrcsim switches TRACE --intensity Q[,Q...] [--flushed XI] [OPTION...]\n"
	"\n"
	"What context switches add to a trace's miss ratio under LRU, for every cache and\n"
	"intensity in one pass. Voluntary switches are the system calls that may block in a\n"
	"trace from valgrind --trace-syscalls=yes.\n"
	"\n"
	"  --intensity LIST   the chance of an involuntary switch before each reference;\n"
	"                     0.0001 is one in 10,000\n"
	"  --flushed XI       the share of the cache that other jobs flush (1, the worst case)\n"
	"  --no-voluntary     ignore the trace's marks\n"
	"  --csv              print the points as CSV\n"
	"\n"
	"As for mrcsim curve:\n"
	"  --sizes LIST       exactly these sizes: 48K,1M or 4K..1M or 100..1000+100\n"
	"  --ways LIST        set-associative caches of these ways, at each size\n"
	"  --shapes LIST      caches, each SIZE:BLOCK:WAYS or SIZE:WAYS\n"
	"  --sample RATE, --samples N, --salt N, --threads N, --simd KIND, --name NAME\n"
	"\n" TRACE_OPTIONS_HELP "\n"
	"Examples:\n"
	"  mrcsim switches xz.lackey --intensity 0.0001\n"
	"  mrcsim switches xz.lackey --intensity 1e-5,1e-4,1e-3 --sizes 32K..1M --ways 8\n";

static void parse_intensities(struct switch_request *request)
{
	char *rest = optarg;

	while (sim_next_item(&rest, request->intensity_count, MRC_MAX_INTENSITIES))
		request->intensities[request->intensity_count++] = sim_share();
}

/* Returns whether CSV is wanted. */
static bool parse(struct switch_request *request, struct output *output, int argc, char **argv)
{
	static const struct option options[] = {
		{ "intensity", required_argument, NULL, 'Q' },
		{ "flushed", required_argument, NULL, 'X' },
		{ "no-voluntary", no_argument, NULL, 'I' },
		{ "csv", no_argument, NULL, 'C' },
		CURVE_OPTIONS,
		{ 0 },
	};
	bool csv = false;
	int option;

	while ((option = cli_next(argc, argv, options, output)) != -1) {
		if (option == 'Q')
			parse_intensities(request);
		else if (option == 'X')
			request->flushed = sim_share();
		else if (option == 'I')
			request->ignore_marks = true;
		else if (option == 'C')
			csv = true;
		else
			curve_request_option(&request->curve, option);
	}
	cli_operands(argc, argv, 1, 1, "TRACE");
	curve_request_check(&request->curve);
	request->curve.paths = argv + optind;
	request->curve.nr_paths = 1;
	if (!request->intensity_count)
		cli_usage_error("--intensity is missing");
	if (csv && (output->json || (output->path && !strcmp(output->path, "-"))))
		cli_usage_error("--csv goes with -o FILE, and with no other output");
	return csv;
}

static int switches_main(int argc, char **argv)
{
	struct switch_request request = { .flushed = 1 };
	struct output output = { 0 };
	struct switch_pass pass;
	struct mrc_error err;
	json_t *doc = NULL;
	bool csv;
	int r;

	curve_request_init(&request.curve);
	csv = parse(&request, &output, argc, argv);
	r = switch_pass_run(&pass, &request, &err);
	if (r >= 0)
		r = switch_report_make(&pass, &doc, &err);
	switch_pass_free(&pass);
	curve_request_free(&request.curve);
	if (csv) {
		output_notes(stderr, doc);
		json_object_del(doc, "notes");
	}
	return sim_finish(r, &err, &output, doc,
			  csv ? switch_report_print_csv : switch_report_print);
}

static const struct command switches_command = {
	.name = "switches",
	.summary = "what context switches add to the miss ratio",
	.help = help,
	.run = switches_main,
};
COMMAND(switches_command);
