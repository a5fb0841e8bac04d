// SPDX-License-Identifier: GPL-2.0
/* mrcsim record: the command line, and the curve of what was recorded. */
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "mrcsim/curve/report.h"
#include "mrcsim/record/native.h"
#include "mrcsim/record/recorder.h"
#include "mrcsim/trace/options.h"
#include "mrcsim/trace/recording.h"

#define DEFAULT_FILTER_SETS 64U
#define COPY_BYTES (64 << 10)

struct record {
	struct output output;
	struct recorder_options recorder;
	struct curve_request request;
	struct pass pass;
	char *path; /* that the pass reads */
	const char *trace_path;
	bool times_natively;
	struct native_run native;
	struct child child;
};

static const char help[] =
	"Usage: mrcsim record [OPTION]... -- COMMAND...\n"
	"\n"
	"Runs an unmodified program under valgrind, with its threads and children, and\n"
	"reports on stderr how its data would miss in a cache of each size. The program\n"
	"takes 10 to 30 times as long. The exit status is the command's, or 1 if that was 0\n"
	"and there is no curve. With --json the command's output goes to stderr.\n"
	"\n"
	"  --block B          bytes in a cache line (64)\n"
	"  --native           run the command twice, first by itself and with its output\n"
	"                     thrown away, to give misses a CPU second as live curves do\n"
	"  --trace FILE       keep the recording, which 'mrcsim curve' reads\n"
	"  --filter-sets N    only count the hits of a cache of N lines (64); with 0, every\n"
	"                     size is exact, and recording is slower and larger\n"
	"  --sizes LIST       exactly these sizes: 48K,1M or 64K..32M\n"
	"  --max-memory S     sample rather than use more (half of what there is)\n"
	"  --name NAME        of the curve (the program's)\n"
	"\n"
	"Examples:\n"
	"  mrcsim record -- sort big.txt >sorted.txt\n"
	"  mrcsim record --native -o xz.json -- xz -c <big.tar >big.tar.xz\n";

static uint64_t power_of_two(uint64_t max)
{
	uint64_t value = cli_size();

	if (value < 2 || !powerof2(value) || value > max)
		cli_bad_value("'%s' is not a power of two from 2 to %ju", optarg, (uintmax_t)max);
	return value;
}

static const char *trace_argument(void)
{
	struct stat status;

	if (!*optarg || !strcmp(optarg, "-") ||
	    (!stat(optarg, &status) && !S_ISREG(status.st_mode)))
		cli_bad_value("it is read again for the curve, so it must be a plain file");
	return optarg;
}

static void parse(struct record *record, int argc, char **argv)
{
	static const struct option options[] = {
		{ "block", required_argument, NULL, 'B' },
		{ "native", no_argument, NULL, 'x' },
		{ "trace", required_argument, NULL, 'k' },
		{ "filter-sets", required_argument, NULL, 'f' },
		{ "sizes", required_argument, NULL, 's' },
		{ "max-memory", required_argument, NULL, 'm' },
		{ "name", required_argument, NULL, 'N' },
		{ 0 },
	};
	struct recorder_options *recorder = &record->recorder;
	const struct output *output = &record->output;

	for (int option; (option = cli_next(argc, argv, options, &record->output)) != -1;) {
		if (option == 'B')
			recorder->block_bytes = power_of_two(RECORDING_BLOCK_BYTES_MAX);
		else if (option == 'x')
			record->times_natively = true;
		else if (option == 'k')
			record->trace_path = trace_argument();
		else if (option == 'f')
			recorder->filter_sets =
				cli_size() ? power_of_two(RECORDING_FILTER_SETS_MAX) : 0;
		else
			curve_request_option(&record->request, option);
	}
	cli_operands(argc, argv, 1, argc, "the command");
	recorder->argv = argv + optind;
	recorder->stdout_to_stderr = output->json || (output->path && !strcmp(output->path, "-"));
	if (!record->request.name)
		record->request.name = basename(argv[optind]);
}

static int save_recording(const char *path, struct mrc_error *err)
{
	static char buffer[COPY_BYTES];
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666),
	    ret = fd < 0 ? -errno : 0;
	ssize_t length;

	while (!ret && (length = TEMP_FAILURE_RETRY(read(STDIN_FILENO, buffer, COPY_BYTES))) > 0)
		ret = write_all(fd, buffer, (size_t)length);
	if (fd >= 0 && close(fd) && !ret)
		ret = -errno;
	return ret ? mrc_fail(err, -ret, "cannot write %s: %s", path, strerror(-ret)) : 0;
}

static int read_recording(void *data, struct mrc_error *err)
{
	struct record *record = data;
	int ret = record->trace_path ? save_recording(record->trace_path, err) : 0;

	record->path = (char *)(record->trace_path ? record->trace_path : "-");
	record->request.paths = &record->path;
	record->request.nr_paths = 1;
	record->request.trace.format = "recording";
	return ret ? ret : pass_run(&record->pass, &record->request, err);
}

static int describe(const struct record *record, const struct result *result, json_t **doc,
		    struct mrc_error *err)
{
	json_t *plain = result_encode(result);
	struct curve curve;
	int ret = plain ? curve_decode(plain, &curve, err) : mrc_fail_memory(err);

	json_decref(plain);
	if (ret)
		return ret;
	snprintf(curve.mrc.source, sizeof(curve.mrc.source), "recording");
	if (record->times_natively)
		native_retime(&record->native, record->child.status, &curve);
	*doc = curve_encode(&curve);
	curve_free(&curve);
	return 0;
}

static int record_curve(struct record *record, json_t **doc, struct mrc_error *err)
{
	struct result result = { 0 };
	int ret = 0;

	if (record->times_natively)
		ret = native_run(record->recorder.argv, &record->native, &record->child, err);
	if (!ret)
		ret = recorder_run(&record->recorder, read_recording, record, &record->child, err);
	if (!ret)
		ret = result_make(&result, &record->pass, err);
	if (!ret)
		ret = describe(record, &result, doc, err);
	result_free(&result);
	pass_free(&record->pass);
	return ret;
}

static int run(int argc, char **argv)
{
	struct record record = { .recorder = { .block_bytes = 64,
					       .filter_sets = DEFAULT_FILTER_SETS } };
	struct mrc_error err;
	json_t *doc = NULL;
	int status;

	curve_request_init(&record.request);
	parse(&record, argc, argv);
	child_fill_closed_streams();
	status = record_curve(&record, &doc, &err);
	if (!record.recorder.stdout_to_stderr)
		dup2(STDERR_FILENO, STDOUT_FILENO);
	status = status ? cli_fail(&err) : output_curve(&record.output, doc, NULL);
	curve_request_free(&record.request);
	child_pass_on_interrupt(&record.child);
	return record.child.status ? record.child.status : status;
}

static const struct command record_command = {
	.name = "record",
	.summary = "the cache curve of a whole program, on any machine",
	.help = help,
	.takes_command = true,
	.draws_curve = true,
	.run = run,
};
COMMAND(record_command);
