// SPDX-License-Identifier: GPL-2.0
#include "base/cli.h"

#include <inttypes.h>
#include <locale.h>
#include <stdarg.h>
#include <string.h>

#include "base/overwrite.h"
#include "base/term.h"
#include "base/units.h"

#define OPTIONS_MAX 96
#define COMMANDS_MAX 64
#define WORD_MAX 40

enum {
	OPTION_JSON = 0x10000,
	OPTION_HTML,
	OPTION_SVG,
	OPTION_VERBOSE,
};

DECLARE_REGISTRY(mrc_commands);

static const struct command *running;
static char invocation[128]; /* such as "mrcctl advise memory" */
static const char *option_name = "";

static const char *invoked_as(void)
{
	return *invocation ? invocation : program_invocation_short_name;
}

static void vwarn(const char *prefix, const char *format, va_list args)
{
	char text[2048];

	vsnprintf(text, sizeof(text), format, args);
	progress_clear();
	term_paragraph(stderr, "%s: %s%s", program_invocation_short_name, prefix, text);
}

void cli_warn(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vwarn("", format, args);
	va_end(args);
}

int cli_fail(const struct mrc_error *err)
{
	cli_warn("%s", err->text);
	return EXIT_FAILURE;
}

static _Noreturn void exit_with_usage(void)
{
	fprintf(stderr, "See '%s --help'.\n", invoked_as());
	exit(EXIT_USAGE);
}

void cli_usage_error(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vwarn("", format, args);
	va_end(args);
	exit_with_usage();
}

void cli_bad_value(const char *format, ...)
{
	char prefix[64];
	va_list args;

	snprintf(prefix, sizeof(prefix), "--%s: ", option_name);
	va_start(args, format);
	vwarn(prefix, format, args);
	va_end(args);
	exit_with_usage();
}

/* Edits that turn the first @length bytes of @typed into @word; a swap of neighbours is one. */
static size_t edit_distance(const char *typed, size_t length, const char *word)
{
	size_t cost[WORD_MAX + 1][WORD_MAX + 1] = { 0 };
	size_t rows = MIN(length, WORD_MAX), columns = strnlen(word, WORD_MAX);

	for (size_t i = 0; i <= rows; i++)
		for (size_t j = 0; j <= columns; j++) {
			size_t best = i + j;

			if (i && j) {
				best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
				best = MIN(best,
					   cost[i - 1][j - 1] + (typed[i - 1] != word[j - 1]));
			}
			if (i > 1 && j > 1 && typed[i - 1] == word[j - 2] &&
			    typed[i - 2] == word[j - 1])
				best = MIN(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	return cost[rows][columns];
}

static _Noreturn void unknown_word(const char *kind, const char *dashes, const char *typed,
				   const char *const *words, size_t count)
{
	size_t length = strcspn(typed, "="), least = 3;
	const char *nearest = NULL;

	for (size_t i = 0; i < count; i++) {
		size_t distance = edit_distance(typed, length, words[i]);

		if (length && !strncmp(typed, words[i], length))
			distance = MIN(distance, 1);
		if (distance < least) {
			least = distance;
			nearest = words[i];
		}
	}
	if (nearest && !least)
		cli_usage_error("%s%s takes no value", dashes, nearest);
	if (nearest)
		cli_usage_error("unknown %s '%s%s'; did you mean '%s%s'?", kind, dashes, typed,
				dashes, nearest);
	cli_usage_error("unknown %s '%s%s'", kind, dashes, typed);
}

static _Noreturn void unknown_option(const char *typed, const struct option *options)
{
	const char *names[OPTIONS_MAX];
	size_t count = 0;

	if (strncmp(typed, "--", 2))
		cli_usage_error("unknown option '-%c'", optopt);
	for (; options[count].name; count++)
		names[count] = options[count].name;
	unknown_word("option", "--", typed + 2, names, count);
}

/* Whether all that was printed arrived. A full disk must not pass for success. */
static int finish(int status)
{
	if ((fflush(stdout) || ferror(stdout)) && !status) {
		cli_warn("cannot write the output: %m");
		return EXIT_FAILURE;
	}
	return status;
}

static _Noreturn void show_help(const struct output *output)
{
	fputs(running ? running->help : "", stdout);
	puts("\nShared options:");
	if (output)
		puts("  --json        print the result as JSON, and nothing else\n"
		     "  -o FILE       write that JSON to FILE");
	if (output && running && running->draws_curve)
		puts("  --html FILE   write the curve as a self-contained page\n"
		     "  --svg FILE    write the chart as a picture");
	if (output && running && running->has_details)
		puts("  --verbose     show the details behind the answer");
	puts("  -h, --help    show this help\n"
	     "  --version     show the version");
	exit(finish(EXIT_SUCCESS));
}

static _Noreturn void show_version(void)
{
	printf("%s %s\n", program_invocation_short_name, MRC_VERSION);
	exit(finish(EXIT_SUCCESS));
}

static void add_shared_options(struct option *all, const struct option *own, bool has_output)
{
	for (size_t i = 0; own && own[i].name && i < OPTIONS_MAX - 8; i++)
		*all++ = own[i];
	*all++ = (struct option){ "help", no_argument, NULL, 'h' };
	*all++ = (struct option){ "version", no_argument, NULL, 'V' };
	if (has_output) {
		*all++ = (struct option){ "json", no_argument, NULL, OPTION_JSON };
		*all++ = (struct option){ "output", required_argument, NULL, 'o' };
	}
	if (has_output && running && running->draws_curve) {
		*all++ = (struct option){ "html", required_argument, NULL, OPTION_HTML };
		*all++ = (struct option){ "svg", required_argument, NULL, OPTION_SVG };
	}
	if (has_output && running && running->has_details)
		*all++ = (struct option){ "verbose", no_argument, NULL, OPTION_VERBOSE };
	*all = (struct option){ 0 };
}

const char *cli_output_path(void)
{
	struct mrc_error err;

	if (overwrite_note_output(optarg, &err))
		cli_usage_error("%s: %s", optarg, err.text);
	return optarg;
}

int cli_next(int argc, char **argv, const struct option *options, struct output *output)
{
	const char *letters = output ? "+:ho:" : "+:h";
	struct option all[OPTIONS_MAX];
	int nr_own = 0;

	if (!running || !running->takes_command)
		letters++;
	while (options && options[nr_own].name)
		nr_own++;
	add_shared_options(all, options, output);
	for (;;) {
		int index = -1, option = getopt_long(argc, argv, letters, all, &index);

		if (option == ':')
			cli_usage_error("%s needs a value", argv[optind - 1]);
		if (option == '?')
			unknown_option(argv[optind - 1], all);
		if (option == -1)
			return -1;
		if (index >= 0 && index < nr_own) {
			option_name = options[index].name;
			return option;
		}
		if (option == 'V')
			show_version();
		if (option == 'h' || !output)
			show_help(output);
		if (option == OPTION_JSON)
			output->json = true;
		else if (option == OPTION_VERBOSE)
			output->verbose = true;
		else if (option == OPTION_HTML)
			output->html_path = cli_output_path();
		else if (option == OPTION_SVG)
			output->svg_path = cli_output_path();
		else
			output->path = cli_output_path();
	}
}

void cli_operands(int argc, char **argv, int min, int max, const char *what)
{
	if (argc - optind < min)
		cli_usage_error("%s is missing", what);
	if (argc - optind > max)
		cli_usage_error("unexpected argument '%s'", argv[optind + max]);
}

uint64_t cli_size(void)
{
	struct mrc_error err;
	uint64_t size;

	if (parse_size(optarg, &size, &err))
		cli_bad_value("%s", err.text);
	return size;
}

double cli_time(void)
{
	struct mrc_error err;
	double seconds;

	if (parse_time(optarg, &seconds, &err))
		cli_bad_value("%s", err.text);
	return seconds;
}

double cli_number(void)
{
	struct mrc_error err;
	double value;

	if (parse_number(optarg, &value, &err))
		cli_bad_value("%s", err.text);
	return value;
}

uint64_t cli_count(uint64_t min, uint64_t max)
{
	uint64_t count;

	if (parse_count(optarg, &count, NULL) || count < min || count > max)
		cli_bad_value("'%s' is not a whole number from %" PRIu64 " to %" PRIu64, optarg,
			      min, max);
	return count;
}

size_t cli_choice(const char *const *names, size_t count)
{
	char list[512] = "";

	for (size_t i = 0; i < count; i++) {
		size_t used = strlen(list);

		if (!strcasecmp(optarg, names[i]))
			return i;
		snprintf(list + used, sizeof(list) - used, "%s%s", i ? ", " : "", names[i]);
	}
	cli_bad_value("'%s' is not one of %s", optarg, list);
}

static int dispatch(int argc, char **argv, const char *about, const struct command *const *commands,
		    size_t count)
{
	const char *names[COMMANDS_MAX], *word = argc > 1 ? argv[1] : NULL;
	bool wants_help =
		word && (!strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help"));

	if (word && !strcmp(word, "--version"))
		show_version();
	if (wants_help && argc > 2) {
		word = argv[1] = argv[2];
		argv[2] = (char *)"--help";
	} else if (!word || wants_help) {
		FILE *stream = word ? stdout : stderr;

		fprintf(stream, "%s\nCommands:\n", about);
		for (size_t i = 0; i < count; i++)
			fprintf(stream, "  %-11s %s\n", commands[i]->name, commands[i]->summary);
		fprintf(stream, "\nEach has its own help: %s COMMAND --help\n", invoked_as());
		return word ? EXIT_SUCCESS : EXIT_USAGE;
	}
	count = MIN(count, COMMANDS_MAX);
	for (size_t i = 0; i < count; i++) {
		size_t used = strlen(invocation);

		names[i] = commands[i]->name;
		if (strcmp(word, names[i]))
			continue;
		snprintf(invocation + used, sizeof(invocation) - used, " %s", word);
		running = commands[i];
		optind = 0;
		return running->run(argc - 1, argv + 1);
	}
	if (*word == '-')
		cli_usage_error("a command must come before '%s'", word);
	unknown_word("command", "", word, names, count);
}

int cli_subcommand(int argc, char **argv, const struct command *const *commands, size_t count)
{
	return dispatch(argc, argv, running ? running->help : "", commands, count);
}

static void begin(void)
{
	/* Characters only: numbers are read and written alike in every locale. */
	setlocale(LC_CTYPE, "");
	snprintf(invocation, sizeof(invocation), "%s", program_invocation_short_name);
}

int cli_run(const struct command *command, int argc, char **argv)
{
	begin();
	running = command;
	return finish(command->run(argc, argv));
}

static int by_name(const void *a, const void *b)
{
	const struct command *const *left = a, *const *right = b;

	return strcmp((*left)->name, (*right)->name);
}

int cli_main(int argc, char **argv, const char *about)
{
	const struct command *commands[COMMANDS_MAX], *command;
	size_t count = 0;

	begin();
	for_each_registered(command, mrc_commands)
		if (count < COMMANDS_MAX)
			commands[count++] = command;
	qsort(commands, count, sizeof(*commands), by_name);
	return finish(dispatch(argc, argv, about, commands, count));
}
