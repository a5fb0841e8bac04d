// SPDX-License-Identifier: GPL-2.0
/* mrcsim curve: the command line. */
#include <string.h>

#include "base/file.h"
#include "mrcsim/curve/report.h"
#include "mrcsim/trace/options.h"
#include "view/html.h"

static const char help[] =
	"Usage: mrcsim curve TRACE... [OPTION]...\n"
	"\n"
	"The miss-ratio curve of a trace, in one reading. Several files are one trace.\n"
	"\n"
	"  --sizes LIST       exactly these sizes: 48K,1M or 4K..1M or 100..1000+100,\n"
	"                     or shares of the footprint: 1%,10%\n"
	"  --bytes            size the cache in bytes, from the sizes of the objects\n"
	"  --policy LIST      lru (the default), fifo, clock, sieve, arc, s3fifo, lfu,\n"
	"                     opt or all; several are compared\n"
	"  --target RATIO     say which size misses at most this, such as 5%\n"
	"  --replay           count only reads; writes fill the cache, and objects expire\n"
	"  --warm-up SPAN     do not count the start: 100000 references, 30min or 10%\n"
	"  --window SPAN      a curve for each such stretch of the trace\n"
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
	"  mrcsim curve cluster.csv.zst --replay --bytes --policy lru,s3fifo --target 5%\n"
	"  mrcsim curve disk.msr.zst --op read --sample 1% --sizes 1G..64G\n"
	"  valgrind --tool=lackey --trace-mem=yes --log-fd=3 ls 3>&1 >/dev/null |\n"
	"      mrcsim curve - --op data --shapes 48K:64:12,1M:64:16\n";

static const struct option options[] = {
	{ "bytes", no_argument, NULL, 'b' },
	{ "policy", required_argument, NULL, 'p' },
	{ "target", required_argument, NULL, 'T' },
	{ "replay", no_argument, NULL, 'R' },
	{ "warm-up", required_argument, NULL, 'u' },
	{ "window", required_argument, NULL, 'W' },
	{ "estimates", no_argument, NULL, 'e' },
	{ "set-groups", required_argument, NULL, 'g' },
	{ "max-memory", required_argument, NULL, 'm' },
	{ "csv", no_argument, NULL, 'c' },
	CURVE_OPTIONS,
	{ 0 },
};

static int save_view(const char *path, const struct result *result, const json_t *doc, bool page)
{
	struct mrc_error err;
	size_t length = 0;
	char *text = NULL;
	FILE *stream = open_memstream(&text, &length);
	int rc;

	if (stream && page) {
		html_begin(stream, result->about.name);
		result_print_html(stream, result);
		html_notes(stream, doc);
		html_end(stream);
	} else if (stream) {
		result_print_svg(stream, result);
	}
	if (!stream || fclose(stream))
		rc = mrc_fail_memory(&err);
	else
		rc = file_replace(path, text, length, 0666, &err);
	free(text);
	return rc ? cli_fail(&err) : EXIT_SUCCESS;
}

static int save_views(const struct output *output, const struct result *result, const json_t *doc)
{
	const bool one_lru_curve = result->nr_series == 1 &&
				   result->series->policy == &policy_lru && !result->nr_windows &&
				   result->target < 0;
	int status = EXIT_SUCCESS;

	if (output->html_path)
		status |= one_lru_curve ? output_file(output->html_path, doc, curve_page) :
					  save_view(output->html_path, result, doc, true);
	if (output->svg_path)
		status |= one_lru_curve ? output_file(output->svg_path, doc, curve_picture) :
					  save_view(output->svg_path, result, doc, false);
	return status;
}

/* When stdout is for a program, a person must still hear of guesses and of sampling. */
static int deliver(const struct output *output, const struct result *result, bool csv)
{
	const bool prints_json = output->json || (output->path && !strcmp(output->path, "-"));
	json_t *doc = result_encode(result);
	struct mrc_error err;
	int status;

	if (!doc)
		return output_result(output, NULL, NULL);
	if (csv || output->json)
		output_notes(stderr, doc);
	if (!csv && result->pass->nr_studies && !result->sized && result->target < 0)
		return output_curve(output, doc, shapes_print);
	status = save_views(output, result, doc);
	if (!csv && !prints_json)
		result_print(stdout, result);
	if (!csv)
		return output_result(output, doc, shapes_print) | status;
	if (result->pass->studies[0].caches.count)
		shapes_print_csv(stdout, doc);
	else
		result_print_csv(stdout, result);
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
	struct result result = { 0 };
	struct pass pass;
	bool csv = false;
	int option, rc;

	curve_request_init(&request);
	while ((option = cli_next(argc, argv, options, &output)) != -1)
		if (option == 'c')
			csv = true;
		else if (option == 's')
			size_list_option_or_shares(&request.sizes, &request.shares);
		else
			curve_request_option(&request, option);
	cli_operands(argc, argv, 1, argc, "TRACE");
	curve_request_check(&request);
	if (csv && (output.json || output.html_path || output.svg_path ||
		    (output.path && !strcmp(output.path, "-"))))
		cli_usage_error("--csv goes with -o FILE, and with no other output");
	request.paths = argv + optind;
	request.nr_paths = (size_t)(argc - optind);
	rc = pass_run(&pass, &request, &err);
	if (!rc)
		rc = result_make(&result, &pass, &err);
	rc = rc ? trace_fail(rc, &err) : deliver(&output, &result, csv);
	result_free(&result);
	pass_free(&pass);
	curve_request_free(&request);
	return rc;
}

static const struct command curve_command = {
	.name = "curve",
	.summary = "the miss-ratio curve of a trace",
	.help = help,
	.draws_curve = true,
	.run = run,
};
COMMAND(curve_command);
