// SPDX-License-Identifier: GPL-2.0
/* mrcsim curve: the command line. */
#include <string.h>

#include "mrcsim/curve/report.h"
#include "mrcsim/trace/options.h"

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
	"  --max-memory S     sample rather than use more (half of what there is)\n"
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
	{ "bytes", no_argument, NULL, 'b' },
	{ "estimates", no_argument, NULL, 'e' },
	{ "set-groups", required_argument, NULL, 'g' },
	{ "max-memory", required_argument, NULL, 'm' },
	{ "csv", no_argument, NULL, 'c' },
	CURVE_OPTIONS,
	{ 0 },
};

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
	struct curve_request request;
	struct output output = { 0 };
	struct mrc_error err;
	struct pass pass;
	json_t *doc = NULL;
	bool csv = false;
	int option, rc;

	curve_request_init(&request);
	while ((option = cli_next(argc, argv, options, &output)) != -1)
		if (option == 'c')
			csv = true;
		else
			curve_request_option(&request, option);
	cli_operands(argc, argv, 1, 1, "TRACE");
	curve_request_check(&request);
	if (csv && (output.json || output.html_path || output.svg_path ||
		    (output.path && !strcmp(output.path, "-"))))
		cli_usage_error("--csv goes with -o FILE, and with no other output");
	request.path = argv[optind];
	rc = pass_run(&pass, &request, &err);
	if (!rc)
		rc = report_make(&pass, &doc, &err);
	pass_free(&pass);
	curve_request_free(&request);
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
