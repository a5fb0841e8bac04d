// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <string.h>

#include "base/cli.h"
#include "mrcctl/fleet/advice.h"
#include "mrcctl/fleet/fetch.h"
#include "mrcctl/fleet/kubectl.h"
#include "mrcctl/fleet/print.h"
#include "view/output.h"

#define DAY 86400.0
#define SINCE_SECONDS_LEAST 60
#define SINCE_DAYS_MOST 366
#define TIMEOUT_SECONDS_MOST 3600
#define MARGIN_MOST 10

enum file {
	FILE_CSV,
	FILE_HTML,
	FILE_PATCHES,
	FILE_RESIZE,
	NR_FILES,
};

static fleet_print_fn *const printers[NR_FILES] = { fleet_print_csv, fleet_print_page,
						    fleet_print_patches, fleet_print_resizes };

struct request {
	struct prometheus_options server;
	struct fleet_scope scope;
	struct fleet_policy policy;
	struct output output;
	const char *paths[NR_FILES];
	int nr_to_stdout;
};

static double date_option(void)
{
	struct tm parts = { 0 };
	const char *end = strptime(optarg, "%Y-%m-%dT%H:%M:%S%z", &parts);
	long offset = parts.tm_gmtoff;

	if (!end || *end || parts.tm_year < 100)
		cli_bad_value("'%s' is not a time such as 2026-03-01T12:00:00Z", optarg);
	return (double)(timegm(&parts) - offset);
}

static void add_header(struct request *request)
{
	size_t name = strcspn(optarg, ": \t\r\n");

	/* The header is not quoted, since it may hold a secret. */
	if (!name || optarg[name] != ':' || strpbrk(optarg, "\r\n"))
		cli_bad_value("a header is one line, such as 'X-Scope-OrgID: shop'");
	notes_add(&request->server.headers, "%s", optarg);
}

static void take_server_option(struct request *request, int option)
{
	struct prometheus_options *server = &request->server;

	if (option == 'p')
		server->url = optarg;
	else if (option == 'k')
		server->token_path = optarg;
	else if (option == 'c')
		server->ca_path = optarg;
	else if (option == 'H')
		add_header(request);
	else if ((server->timeout_seconds = cli_time()) <= 0 ||
		 server->timeout_seconds > TIMEOUT_SECONDS_MOST)
		cli_bad_value("it must be more than 0, and at most an hour");
}

static void take_option(struct request *request, int option)
{
	struct fleet_policy *policy = &request->policy;
	struct fleet_scope *scope = &request->scope;

	switch (option) {
	case 's':
		scope->seconds = cli_time();
		if (scope->seconds < SINCE_SECONDS_LEAST || scope->seconds > SINCE_DAYS_MOST * DAY)
			cli_bad_value("it must be from 1m to %dd", SINCE_DAYS_MOST);
		break;
	case 'u':
		scope->until = date_option();
		break;
	case 'n':
		scope->namespace = optarg;
		if (!is_kubernetes_name(optarg))
			cli_bad_value("'%s' cannot be the name of a namespace", optarg);
		break;
	case 'm':
		scope->match = optarg;
		if (!strpbrk(optarg, "=~") || *optarg == '{')
			cli_bad_value(
				"give label matchers without braces, such as 'cluster=\"a\"'");
		break;
	case 'S':
		policy->max_slowdown = cli_number();
		if (policy->max_slowdown < container_slowdowns->share * (1 - 1e-9) ||
		    policy->max_slowdown > 1)
			cli_bad_value("it must be from %s to 100%%",
				      format_percent(container_slowdowns->share).text);
		break;
	case 'M':
		policy->margin = cli_number();
		if (policy->margin > MARGIN_MOST)
			cli_bad_value("it is a share, such as 25%%, and at most %d", MARGIN_MOST);
		break;
	case 'y':
		policy->history_seconds = cli_time();
		break;
	default:
		take_server_option(request, option);
	}
}

static void read_options(int argc, char **argv, struct request *request)
{
	static const struct option options[] = {
		{ "prometheus", required_argument, NULL, 'p' },
		{ "token-file", required_argument, NULL, 'k' },
		{ "ca-file", required_argument, NULL, 'c' },
		{ "header", required_argument, NULL, 'H' },
		{ "timeout", required_argument, NULL, 't' },
		{ "since", required_argument, NULL, 's' },
		{ "until", required_argument, NULL, 'u' },
		{ "namespace", required_argument, NULL, 'n' },
		{ "match", required_argument, NULL, 'm' },
		{ "max-slowdown", required_argument, NULL, 'S' },
		{ "margin", required_argument, NULL, 'M' },
		{ "min-history", required_argument, NULL, 'y' },
		{ "csv", required_argument, NULL, FILE_CSV },
		{ "html", required_argument, NULL, FILE_HTML },
		{ "patches", required_argument, NULL, FILE_PATCHES },
		{ "resize", required_argument, NULL, FILE_RESIZE },
		{},
	};
	struct output *output = &request->output;
	int option;

	while ((option = cli_next(argc, argv, options, output)) != -1)
		if (option < NR_FILES)
			request->paths[option] = cli_output_path();
		else
			take_option(request, option);
	cli_operands(argc, argv, 0, 0, "");
	if (!request->server.url)
		cli_usage_error("--prometheus URL is missing");
	for (size_t i = 0; i < NR_FILES; i++)
		for (size_t k = 0; request->paths[i] && k <= i; k++) {
			const char *other = k < i ? request->paths[k] : output->path;

			if (other && !strcmp(other, request->paths[i]))
				cli_usage_error("'%s' is named for two results", other);
		}
	output->json |= output->path && !strcmp(output->path, "-");
	request->nr_to_stdout = output->json;
	for (size_t i = 0; i < NR_FILES; i++)
		request->nr_to_stdout += request->paths[i] && !strcmp(request->paths[i], "-");
	if (request->nr_to_stdout > 1)
		cli_usage_error("only one result can go to the standard output");
}

static int write_file(const char *path, const struct fleet *fleet, fleet_print_fn *print)
{
	struct output_buffer buffer;

	if (output_begin(&buffer))
		print(buffer.stream, fleet);
	return output_end(&buffer, path);
}

/* The history may have taken long to read, so one failure does not keep the rest from being written. */
static int deliver(const struct request *request, const struct fleet *fleet)
{
	const struct output *output = &request->output;
	int status = EXIT_SUCCESS;
	struct mrc_error err;

	for (size_t i = 0; i < NR_FILES; i++)
		if (request->paths[i])
			status |= write_file(request->paths[i], fleet, printers[i]);
	if (output->json) {
		status |= output_result(output, fleet_encode(fleet), NULL);
	} else if (output->path) {
		json_t *doc = fleet_encode(fleet);

		if (doc ? json_write(output->path, doc, &err) : mrc_fail_memory(&err))
			status = cli_fail(&err);
		json_decref(doc);
	}
	if (!request->nr_to_stdout)
		(output->verbose ? fleet_print_all : fleet_print_brief)(stdout, fleet);
	for (size_t i = 0; request->nr_to_stdout && !output->json && i < fleet->notes.count; i++)
		cli_warn("%s", fleet->notes.items[i]);
	return status;
}

static int run(int argc, char **argv)
{
	struct request request = {
		.server.timeout_seconds = 120,
		.scope.seconds = 7 * DAY,
		.policy = { .max_slowdown = NAN, .margin = 0.25, .history_seconds = DAY },
	};
	struct prometheus *server;
	struct fleet fleet = { 0 };
	struct mrc_error err;
	int status;

	read_options(argc, argv, &request);
	if (prometheus_open(&request.server, &server, &err) ||
	    fleet_fetch(server, &request.scope, &fleet, &err) ||
	    fleet_advise(&fleet, &request.policy, &err))
		status = cli_fail(&err);
	else
		status = deliver(&request, &fleet);
	fleet_free(&fleet);
	prometheus_close(server);
	notes_free(&request.server.headers);
	return status;
}

static const struct command fleet_command = {
	.name = "fleet",
	.summary = "advise requests and limits for Kubernetes workloads, from Prometheus",
	.help = "Usage: mrcctl fleet --prometheus URL [OPTION...]\n"
		"\n"
		"Advises a memory request and limit for each container of each workload, over\n"
		"all its replicas and its history. It changes nothing itself.\n"
		"\n"
		"The server:\n"
		"  --prometheus URL     Prometheus, or whatever speaks its API\n"
		"  --token-file FILE    send this bearer token\n"
		"  --ca-file FILE       trust only these authorities\n"
		"  --header 'NAME: V'   send this header too; may be repeated\n"
		"  --timeout TIME       wait this long for each query (2m)\n"
		"\n"
		"What to read:\n"
		"  --since TIME         this much history (7d)\n"
		"  --until DATE         up to then, as in 2026-03-01T12:00:00Z (now)\n"
		"  --namespace NAME     only this namespace\n"
		"  --match MATCHERS     only series with these labels, as in 'cluster=\"a\"'\n"
		"\n"
		"The advice:\n"
		"  --max-slowdown SHARE size requests for 0.1%, 1%, 5% or 25%\n"
		"  --margin SHARE       of the peak that cannot be reclaimed, added to the\n"
		"                       request to give the limit (25%)\n"
		"  --min-history TIME   give no firm advice on less (1d)\n"
		"\n"
		"Files to write, where - is the standard output:\n"
		"  --csv FILE           a row for each workload\n"
		"  --html FILE          a self-contained page\n"
		"  --patches FILE       a script that has kubectl patch the workloads\n"
		"  --resize FILE        a script that has it resize the running pods in place\n"
		"\n"
		"Examples:\n"
		"  mrcctl fleet --prometheus http://localhost:9090 --since 7d\n"
		"  mrcctl fleet --prometheus http://localhost:9090 --namespace shop --patches p.sh\n",
	.has_details = true,
	.run = run,
};
COMMAND(fleet_command);
