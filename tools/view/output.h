/* SPDX-License-Identifier: GPL-2.0 */
/* Where a command's result goes: to a person, to stdout as JSON, or to files. */
#ifndef VIEW_OUTPUT_H
#define VIEW_OUTPUT_H

#include <stdio.h>

#include "base/cli.h"
#include "base/json.h"

typedef void print_fn(FILE *stream, const json_t *doc);

/*
 * Delivers @doc, which it frees, and returns the exit status. For a person it calls @print, if
 * that is not NULL, and then prints the document's "notes".
 */
int output_result(const struct output *output, json_t *doc, print_fn *print);

/* The same for a curve document: the chart, table and sentence, and then @more, if not NULL. */
int output_curve(const struct output *output, json_t *doc, print_fn *more);

/* Replaces the file at @path ("-" is stdout) by what @print makes of @doc; gives the exit status. */
int output_file(const char *path, const json_t *doc, print_fn *print);

/* The same in two steps, between which the caller prints to the stream if the first gave true. */
struct output_buffer {
	FILE *stream;
	char *text;
	size_t length;
};

bool output_begin(struct output_buffer *buffer);
int output_end(struct output_buffer *buffer, const char *path);

void output_notes(FILE *stream, const json_t *doc);

#endif
