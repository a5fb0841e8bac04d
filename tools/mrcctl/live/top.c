// SPDX-License-Identifier: GPL-2.0
#include <curses.h>
#include <string.h>
#include <unistd.h>

#include "base/term.h"
#include "mrcctl/live/measure.h"
#include "mrcctl/live/top_rows.h"
#include "view/curve_view.h"

#define REFRESH_SECONDS 2.0
#define KEY_ESCAPE 27
#define HEADER_LINES 2

struct top {
	struct client *client;
	json_t *monitors;
	enum top_order order;
	double fetched_at;
	uint64_t chosen_id;
	int first_row;
	char *detail; /* the text about the chosen target, while that is open */
	int first_line;
};

static int count_of(const struct top *top)
{
	return (int)json_array_size(top->monitors);
}

static const json_t *monitor_at(const struct top *top, int row)
{
	return json_array_get(top->monitors, (size_t)row);
}

static int chosen_row(const struct top *top)
{
	for (int row = 0; row < count_of(top); row++)
		if (json_get_count(monitor_at(top, row), "id") == top->chosen_id)
			return row;
	return 0;
}

static void open_detail(struct top *top)
{
	const json_t *monitor = monitor_at(top, chosen_row(top));
	struct mrc_error err;
	struct curve curve = { 0 };
	json_t *doc = NULL;
	size_t length;
	FILE *stream;

	free(top->detail);
	top->detail = NULL;
	if (!monitor || !(stream = open_memstream(&top->detail, &length)))
		return;
	top->chosen_id = json_get_count(monitor, "id");
	if (client_get(top->client, MONITOR_METHOD("Read"), monitor_id(monitor), "curve", &doc,
		       &err) ||
	    curve_decode(doc, &curve, &err))
		term_paragraph(stream, "%s", err.text);
	else
		curve_print(stream, &curve, true);
	notes_print(stream, &curve.notes);
	curve_free(&curve);
	json_decref(doc);
	fclose(stream);
}

static int fetch(struct top *top, struct mrc_error *err)
{
	json_t *monitors;
	int ret = client_get(top->client, MONITOR_METHOD("List"),
			     json_pack("{sb}", "summaries", true), "monitors", &monitors, err);

	if (ret)
		return ret;
	json_decref(top->monitors);
	top->monitors = monitors;
	top_sort(monitors, top->order);
	top->fetched_at = clock_seconds(CLOCK_MONOTONIC);
	if (top->detail)
		open_detail(top);
	return 0;
}

static void put_line(int row, attr_t attributes, struct top_line line)
{
	term_shorten(line.text, (size_t)COLS);
	mvaddstr(row, 0, line.text);
	mvchgat(row, 0, -1, attributes, 0, NULL);
}

static void draw_list(struct top *top)
{
	int chosen = chosen_row(top), rows = MAX(LINES - HEADER_LINES - 1, 1);
	struct top_line title;

	snprintf(title.text, sizeof(title.text), "mrcd: %d target%s, by %s", count_of(top),
		 count_of(top) == 1 ? "" : "s", top_order_names[top->order]);
	put_line(0, A_NORMAL, title);
	put_line(1, A_BOLD, top_line(NULL, (size_t)COLS));
	top->first_row = MIN(MAX(top->first_row, chosen - rows + 1), chosen);
	for (int row = top->first_row; row < MIN(count_of(top), top->first_row + rows); row++)
		put_line(HEADER_LINES + row - top->first_row, row == chosen ? A_REVERSE : A_NORMAL,
			 top_line(monitor_at(top, row), (size_t)COLS));
	if (!count_of(top))
		put_line(HEADER_LINES, A_NORMAL,
			 (struct top_line){
				 "Nothing is watched. Start with 'mrcctl watch --unit NAME'." });
	put_line(LINES - 1, A_DIM,
		 (struct top_line){ "Up, Down: choose   Enter: open   s: sort   q: quit" });
}

static void draw_detail(struct top *top)
{
	char *text = strdup(top->detail), *rest = text;
	int count = 0;

	if (!text)
		return;
	term_wrap(text, (size_t)MAX(COLS, 80));
	for (const char *c = text; *c; c++)
		count += *c == '\n';
	top->first_line = MAX(MIN(top->first_line, count - (LINES - 1)), 0);
	for (int row = -top->first_line; rest && row < LINES - 1; row++) {
		struct top_line line;

		snprintf(line.text, sizeof(line.text), "%s", strsep(&rest, "\n"));
		if (row >= 0)
			put_line(row, A_NORMAL, line);
	}
	free(text);
	put_line(LINES - 1, A_DIM, (struct top_line){ "Up, Down: scroll   Esc: back   q: quit" });
}

static int movement(int key)
{
	if (key == KEY_UP || key == 'k')
		return -1;
	if (key == KEY_DOWN || key == 'j')
		return 1;
	if (key == KEY_PPAGE || key == KEY_NPAGE)
		return (key == KEY_NPAGE ? 1 : -1) * MAX(LINES - HEADER_LINES - 1, 1);
	return key == KEY_HOME ? -10000 : key == KEY_END ? 10000 : 0;
}

static void take_key(struct top *top, int key)
{
	bool enter = key == '\n' || key == KEY_ENTER;
	int row = chosen_row(top) + movement(key);

	if (top->detail && (enter || key == KEY_ESCAPE || key == KEY_LEFT)) {
		free(top->detail);
		top->detail = NULL;
	} else if (top->detail) {
		top->first_line += movement(key);
	} else if (enter || key == KEY_RIGHT) {
		top->first_line = 0;
		open_detail(top);
	} else if (key == 's') {
		top->order = (top->order + 1) % TOP_ORDERS;
		top_sort(top->monitors, top->order);
	} else if (movement(key)) {
		top->chosen_id =
			json_get_count(monitor_at(top, MAX(MIN(row, count_of(top) - 1), 0)), "id");
	}
}

static int interact(struct top *top, struct mrc_error *err)
{
	SCREEN *screen = newterm(NULL, stdout, stdin);
	int ret = 0;

	if (!screen)
		return mrc_fail(err, ENOTTY,
				"this kind of terminal is unknown; set TERM, or use --once");
	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	set_escdelay(50);
	timeout(500);
	/* A terminal that has hung up gives no keys, at once and for ever. */
	for (int key = ERR; !ret && key != 'q' && isatty(STDIN_FILENO); key = getch()) {
		take_key(top, key);
		if (clock_seconds(CLOCK_MONOTONIC) > top->fetched_at + REFRESH_SECONDS)
			ret = fetch(top, err);
		erase();
		if (top->detail)
			draw_detail(top);
		else
			draw_list(top);
		refresh();
	}
	endwin();
	delscreen(screen);
	return ret;
}

static void print_once(FILE *stream, const json_t *doc)
{
	const json_t *monitors = json_object_get(doc, "monitors");

	fprintf(stream, "%s\n", top_line(NULL, 116).text);
	for (size_t i = 0; i < json_array_size(monitors); i++)
		fprintf(stream, "%s\n", top_line(json_array_get(monitors, i), 116).text);
}

static int run_top(int argc, char **argv)
{
	static const struct option known[] = { { "sort", required_argument, NULL, 's' },
					       { "once", no_argument, NULL, '1' },
					       { 0 } };
	bool once = !term_is_interactive(stdout) || !isatty(STDIN_FILENO);
	struct output output = { 0 };
	struct top top = { 0 };
	struct mrc_error err;
	int ret;

	for (int option; (option = cli_next(argc, argv, known, &output)) != -1;)
		if (option == 's')
			top.order = (enum top_order)cli_choice(top_order_names, TOP_ORDERS);
		else
			once = true;
	cli_operands(argc, argv, 0, 0, "");
	once |= output.json || output.path;
	ret = client_connect(&top.client, &err);
	if (!ret)
		ret = fetch(&top, &err);
	if (!ret && !once)
		ret = interact(&top, &err);
	client_close(top.client);
	free(top.detail);
	if (!ret && once)
		return output_result(&output, json_pack("{so}", "monitors", top.monitors),
				     print_once);
	json_decref(top.monitors);
	return ret ? cli_fail(&err) : EXIT_SUCCESS;
}

static const struct command top_command = {
	.name = "top",
	.summary = "a live view of everything that is watched",
	.help = "Usage: mrcctl top [--sort KEY] [--once]\n"
		"Shows each watched target's advised size, what it holds, its curve, its extra cache\n"
		"misses a CPU second from context switches, and advice. A size that has not settled has\n"
		"the range of its need for advice. A wide screen also has the refaults a CPU second\n"
		"under a limit, as seen and as predicted. Enter opens a target, s sorts, q quits.\n"
		"\n"
		"  --sort KEY   advised (the default), need, use, spare, switches or name\n"
		"  --once       print the table and exit, as it does into a pipe\n"
		"\n"
		"Examples:\n"
		"  mrcctl top --sort spare\n",
	.run = run_top,
};
COMMAND(top_command);
