// SPDX-License-Identifier: GPL-2.0
#include "view/output.h"

#include <string.h>

#include "base/cli.h"
#include "base/file.h"
#include "base/term.h"
#include "view/curve_view.h"
#include "view/html.h"

void output_notes(FILE *stream, const json_t *doc)
{
	const json_t *notes = json_object_get(doc, "notes");

	for (size_t i = 0; i < json_array_size(notes); i++) {
		const char *note = json_string_value(json_array_get(notes, i));

		if (note)
			term_paragraph(stream, "Note: %s", note);
	}
}

bool output_begin(struct output_buffer *buffer)
{
	*buffer = (struct output_buffer){ 0 };
	buffer->stream = open_memstream(&buffer->text, &buffer->length);
	return buffer->stream;
}

int output_end(struct output_buffer *buffer, const char *path)
{
	struct mrc_error err;
	int ret = 0;

	if (!buffer->stream || fclose(buffer->stream))
		ret = mrc_fail_memory(&err);
	else if (!strcmp(path, "-"))
		fwrite(buffer->text, 1, buffer->length, stdout);
	else
		ret = file_replace(path, buffer->text, buffer->length, 0666, &err);
	free(buffer->text);
	return ret ? cli_fail(&err) : EXIT_SUCCESS;
}

int output_file(const char *path, const json_t *doc, print_fn *print)
{
	struct output_buffer buffer;

	if (output_begin(&buffer))
		print(buffer.stream, doc);
	return output_end(&buffer, path);
}

static int deliver(const struct output *output, json_t *doc, const struct curve *curve,
		   print_fn *print)
{
	bool to_file = output->path && strcmp(output->path, "-");
	int status = EXIT_SUCCESS;
	struct mrc_error err;

	progress_clear();
	if (!doc) {
		cli_warn("out of memory");
		return EXIT_FAILURE;
	}
	/* The result may have taken long to make, so it is printed even if it cannot be saved. */
	if (to_file && json_write(output->path, doc, &err))
		status = cli_fail(&err);
	if (output->json || (output->path && !to_file)) {
		char *text = json_format(doc, 0);

		if (text)
			puts(text);
		else
			status = cli_fail(&(struct mrc_error){ "out of memory" });
		free(text);
	} else {
		if (curve)
			curve_print(stdout, curve, output->verbose);
		if (print)
			print(stdout, doc);
		if (curve)
			notes_print(stdout, &curve->notes);
		else
			output_notes(stdout, doc);
	}
	json_decref(doc);
	return status;
}

int output_result(const struct output *output, json_t *doc, print_fn *print)
{
	return deliver(output, doc, NULL, print);
}

int output_curve(const struct output *output, json_t *doc, print_fn *more)
{
	int status = EXIT_SUCCESS;
	struct mrc_error err;
	struct curve curve;

	if (!doc)
		return deliver(output, NULL, NULL, NULL);
	if (curve_decode(doc, &curve, &err)) {
		json_decref(doc);
		return cli_fail(&err);
	}
	if (output->html_path)
		status |= output_file(output->html_path, doc, curve_page);
	if (output->svg_path)
		status |= output_file(output->svg_path, doc, curve_picture);
	status |= deliver(output, doc, &curve, more);
	curve_free(&curve);
	return status;
}
