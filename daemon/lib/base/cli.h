/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Commands and their options. Wrong usage ends the program here, with status 2.
 *
 *	static int frob(int argc, char **argv)
 *	{
 *		static const struct option options[] = { { "size", required_argument, NULL, 's' }, {} };
 *		struct output output = { 0 };
 *		int option;
 *
 *		while ((option = cli_next(argc, argv, options, &output)) != -1)
 *			if (option == 's')
 *				size = cli_size();
 *		cli_operands(argc, argv, 1, 1, "TRACE");
 *		if (work(argv[optind], &doc, &err))
 *			return cli_fail(&err);
 *		return output_result(&output, doc, frob_print);
 *	}
 */
#ifndef BASE_CLI_H
#define BASE_CLI_H

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrc/error.h"

#define EXIT_USAGE 2

/* Where the shared options send a result. */
struct output {
	bool json;
	bool verbose; /* only for a command that `has_details` */
	const char *path;
	const char *html_path;
	const char *svg_path;
};

struct command {
	const char *name;
	const char *summary; /* one line, for the list of commands */
	const char *help;    /* usage, options and examples; the shared options are added to it */
	bool takes_command;  /* options end at the first operand */
	bool draws_curve;    /* takes --html and --svg, for output_curve() */
	bool has_details;    /* takes --verbose */
	int (*run)(int argc, char **argv); /* argv[0] is the name; returns the exit status */
};

#define COMMAND(command) REGISTER(mrc_commands, command)

/* Runs the registered command that argv[1] names. @about begins the program's help. */
int cli_main(int argc, char **argv, const char *about);
/* Runs the one command of a program that has no others. */
int cli_run(const struct command *command, int argc, char **argv);
/* For a command with commands of its own: runs the one of @commands that argv[1] names. */
int cli_subcommand(int argc, char **argv, const struct command *const *commands, size_t count);

/*
 * The `val` of the next of @options, which have no short forms, or -1 when only the operands from
 * optind on are left. Handles --help, and --json and -o unless @output is NULL.
 */
int cli_next(int argc, char **argv, const struct option *options, struct output *output);
/* Insists on @min to @max operands; @what names a missing one. */
void cli_operands(int argc, char **argv, int min, int max, const char *what);

/* The value of the option that cli_next() just returned. */
uint64_t cli_size(void);
double cli_time(void);
double cli_number(void);
uint64_t cli_count(uint64_t min, uint64_t max);
const char *cli_output_path(void); /* a file that the command will then refuse to read */
size_t cli_choice(const char *const *names, size_t count);
/* Rejects that value. */
_Noreturn void cli_bad_value(const char *format, ...) PRINTF(1, 2);

_Noreturn void cli_usage_error(const char *format, ...) PRINTF(1, 2);
/* Prints a message on stderr, escaped, after the program's name. */
void cli_warn(const char *format, ...) PRINTF(1, 2);
/* Prints @err so, and returns the exit status 1. */
int cli_fail(const struct mrc_error *err);

#endif
