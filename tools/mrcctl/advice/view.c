// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/view.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "advice/advice.h"
#include "advice/result.h"
#include "base/term.h"
#include "view/answer.h"
#include "view/curve_view.h"
#include "view/table.h"

#define BAR_COLUMNS 20
#define NAMES_BYTES 160
/* With more rows in a table, the answer would scroll off the screen. */
#define ROWS_MAX 12

struct view {
	FILE *stream;
	const struct plan *plan;
	bool verbose;
};

bool plan_is_live(const struct plan *plan)
{
	for (size_t j = 0; j < plan->nr_jobs; j++)
		if (!plan->jobs[j].has_least_miss_rate)
			return false;
	return plan->nr_jobs && (plan->has_fault_cost || plan->kind == PLAN_SCHEDULE);
}

struct words plan_slowdown(const struct plan *plan, const struct plan_job *job, double miss_rate)
{
	return format_share((miss_rate - job->least_miss_rate) *
			    (plan->has_fault_cost ? plan->fault_cost : plan->miss_cost));
}

struct sentence plan_job_doubt(const struct plan_job *job)
{
	if (job->growth > 0)
		return sentence_of("grows by %s a second", format_size(job->growth).text);
	if (job->need_range.present)
		return sentence_of("not settled: works in %s to %s",
				   format_size((double)job->need_range.low).text,
				   format_size((double)job->need_range.high).text);
	return sentence_of("%s", job->has_settled && !job->settled ? "not settled" : "");
}

static size_t rows_shown(const struct view *v, size_t count)
{
	return v->verbose ? count : MIN(count, ROWS_MAX);
}

/* @count is that of the rows that the whole table would have. */
static void print_table(const struct view *v, struct table *table, size_t count)
{
	table_print(v->stream, table);
	if (rows_shown(v, count) < count)
		fprintf(v->stream, "... and %zu more, which --verbose shows.\n", count - ROWS_MAX);
	fputc('\n', v->stream);
}

static void size_cell(struct table *table, const struct plan *plan, uint64_t size)
{
	table_cell(table, "%s", size ? format_amount((double)size, plan->unit).text : "-");
}

static void rate_cell(struct table *table, const struct plan *plan, double rate)
{
	table_cell(table, "%s", format_misses(rate, plan->clock).text);
}

static void names_cell(struct table *table, const struct plan_names *list)
{
	char text[NAMES_BYTES] = "";
	size_t shown = 0;

	for (; shown < list->nr_names && strlen(text) < NAMES_BYTES / 2; shown++)
		snprintf(text + strlen(text), sizeof(text) - strlen(text), "%s%.64s",
			 shown ? ", " : "", list->names[shown]);
	if (shown < list->nr_names)
		table_cell(table, "%s and %zu more", text, list->nr_names - shown);
	else
		table_cell(table, "%s", text);
}

/* The job's rate under the plan, and then without it or alone. */
static void outcome_cells(struct table *table, const struct plan *plan, const struct plan_job *job)
{
	double other = job->has_alone_miss_rate ? job->alone_miss_rate : job->baseline_miss_rate;
	double reads = (job->miss_rate - job->least_miss_rate) * (job->pace > 0 ? job->pace : 1);

	if (!plan_is_live(plan)) {
		rate_cell(table, plan, job->miss_rate);
		rate_cell(table, plan, other);
		return;
	}
	table_cell(table, "%s", plan_slowdown(plan, job, job->miss_rate).text);
	table_cell(table, "%s", plan_slowdown(plan, job, other).text);
	table_cell(table, "%s", format_number(round(fmax(reads, 0))).text);
}

static void print_jobs(const struct view *v)
{
	static const char bar[BAR_COLUMNS + 1] = "####################";
	const struct plan *plan = v->plan;
	bool live = plan_is_live(plan), memory = plan->kind == PLAN_MEMORY;
	bool blames = plan->jobs->has_caused_miss_rate && (!live || v->verbose);
	struct table *table = table_new(
		sentence_of("Job|>%s|>%s|>%s|%s%s%s", memory ? "Size" : "Holds",
			    live ? "Slower by" : "Miss rate",
			    plan->kind == PLAN_PREDICTION ? "Alone" : "Without plan",
			    live ? ">Reads a second|" : "", blames ? ">Costs others|" : "",
			    memory ? (live ? ">Holds now|" : "") : "Share")
			.text);

	for (size_t j = 0; j < rows_shown(v, plan->nr_jobs); j++) {
		const struct plan_job *job = &plan->jobs[j];

		table_cell(table, "%s", job->name);
		size_cell(table, plan, job->size);
		outcome_cells(table, plan, job);
		if (blames)
			rate_cell(table, plan, job->caused_miss_rate);
		if (memory && live)
			size_cell(table, plan, job->resident);
		if (memory)
			table_cell(table, "%s", plan_job_doubt(job).text);
		else
			table_cell(table, "%.*s",
				   (int)round(fmin((double)job->size / (double)plan->size, 1) *
					      BAR_COLUMNS),
				   bar);
	}
	print_table(v, table, plan->nr_jobs);
}

static void print_settings(const struct view *v)
{
	struct table *table =
		table_new("Job|>Estimate|>memory.low|>memory.high|>memory.max|Headroom, since");
	const struct plan *plan = v->plan;

	fputc('\n', v->stream);
	for (const struct plan_job *job = plan->jobs; job < plan->jobs + plan->nr_jobs; job++) {
		table_cell(table, "%s", job->name);
		size_cell(table, plan, job->estimate);
		size_cell(table, plan, job->memory_low);
		size_cell(table, plan, job->size);
		size_cell(table, plan, job->memory_max);
		table_cell(table, "%s", job->headroom_reason ?: "");
	}
	table_print(v->stream, table);
}

static void print_criteria(const struct view *v)
{
	struct table *table = table_new("Job|>Miss rate|>Least safe|>Knee|>Lifetime|>Device");
	const struct plan *plan = v->plan;

	fputc('\n', v->stream);
	term_paragraph(v->stream,
		       "The least size that is safe, and the sizes by Denning's three criteria:");
	for (const struct plan_job *job = plan->jobs; job < plan->jobs + plan->nr_jobs; job++) {
		table_cell(table, "%s", job->name);
		rate_cell(table, plan, job->miss_rate);
		size_cell(table, plan, job->min_size);
		size_cell(table, plan, job->knee_size);
		size_cell(table, plan, job->lifetime_size);
		size_cell(table, plan, job->device_size);
	}
	print_table(v, table, plan->nr_jobs);
	if (plan->fit.present)
		term_paragraph(
			v->stream,
			"%s that fit before thrashing: %s by their knees, %s by the lifetime rule, %s by the load on the paging device.",
			plan->fit.copies ? "Copies" : "Jobs", format_count(plan->fit.knee).text,
			format_count(plan->fit.lifetime).text, format_count(plan->fit.device).text);
}

/* As `mrcctl curve` shows it, but with the plan's figures. The plan's summary tells of any doubt. */
static void print_answer(const struct view *v, const struct curve *given)
{
	struct curve curve = *given;
	bool firm = !curve_is_unsettled(given) && !curve_is_growing(given);

	curve.advised_size = v->plan->jobs->size;
	curve.advised_size_with_swap = v->plan->jobs->size_with_swap;
	curve.memory.swap_available = given->memory.anonymous -
				      MIN(given->memory.anonymous, v->plan->jobs->unreclaimable);
	curve.memory.fault_seconds = v->plan->fault_cost;
	fputs(term_style(v->stream, TERM_BOLD), v->stream);
	term_paragraph(v->stream, "%s", firm ? answer_verdict(&curve).text : v->plan->summary);
	fputs(term_style(v->stream, TERM_PLAIN), v->stream);
	if (!curve_is_growing(given)) {
		fputc('\n', v->stream);
		answer_print_evidence(v->stream, &curve);
	}
	if (firm)
		term_paragraph(v->stream, "%s%s", v->plan->summary,
			       advice_companions(given, v->plan->jobs).text);
	else if (!curve_is_growing(given))
		term_paragraph(v->stream,
			       "For a firm size, raise --max-duration or use 'mrcctl watch'.");
}

static void print_groups(const struct view *v)
{
	struct table *table = table_new(">Mask|Ways|>Size|Jobs");
	uint64_t ways = MIN(v->plan->cache.ways, MRC_PARTITION_WAYS_MAX);

	for (size_t g = 0; g < rows_shown(v, v->plan->nr_groups); g++) {
		const struct plan_group *group = &v->plan->groups[g];
		char picture[MRC_PARTITION_WAYS_MAX + 1] = "";

		for (uint64_t way = 0; way < ways; way++)
			picture[way] = group->mask >> (ways - 1 - way) & 1 ? '#' : '.';
		table_cell(table, "%" PRIx64, group->mask);
		table_cell(table, "%s", picture);
		size_cell(table, v->plan, group->size);
		names_cell(table, &group->jobs);
	}
	print_table(v, table, v->plan->nr_groups);
}

static void print_slices(const struct view *v)
{
	const struct plan *plan = v->plan;
	const struct plan_domain whole = { .slices = plan->slices, .nr_slices = plan->nr_slices };
	struct table *table = table_new(plan->nr_domains ? "Cache|>Slice|Jobs" : ">Slice|Jobs");
	size_t rows = 0;

	for (size_t d = 0; d < MAX(plan->nr_domains, 1); d++) {
		const struct plan_domain *domain = plan->nr_domains ? &plan->domains[d] : &whole;

		for (size_t s = 0; s < domain->nr_slices; s++) {
			rows++;
			if (rows_shown(v, rows) < rows)
				continue;
			if (domain->cpus)
				table_cell(table, "CPUs %s", domain->cpus);
			else if (plan->nr_domains)
				table_cell(table, "%zu", d + 1);
			table_cell(table, "%zu", s + 1);
			names_cell(table, &domain->slices[s]);
		}
	}
	print_table(v, table, rows);
}

static void print_time_slices(const struct view *v)
{
	const struct plan *plan = v->plan;
	struct chart_point *line = calloc(plan->nr_points + 1, sizeof(*line));
	bool live = plan->clock == MRC_CLOCK_CPU_SECONDS;
	struct table *table;
	struct chart chart = {
		.y_title = live ? "Misses a CPU second, by time slice" :
				  "Miss ratio, by references in a slice",
		.format_x = live ? format_time : format_number,
		.format_y = live ? format_number : format_percent,
		.log_x = true,
		.series = { { "", line, plan->nr_points } },
		.nr_series = 1,
	};

	for (size_t i = 0; line && i < plan->nr_points; i++)
		line[i] = (struct chart_point){ plan->points[i].quantum, plan->points[i].miss_rate,
						0 };
	if (line)
		chart_print(v->stream, &chart);
	fputc('\n', v->stream);
	free(line);
	if (!v->verbose)
		return;
	table = table_new(">Slice|>Miss rate");
	for (size_t i = 0; i < plan->nr_points; i++) {
		table_cell(table, "%s",
			   format_clock_time(plan->points[i].quantum, plan->clock).text);
		rate_cell(table, plan, plan->points[i].miss_rate);
	}
	print_table(v, table, plan->nr_points);
}

static void print_tables_and_summary(const struct view *v)
{
	const struct plan *plan = v->plan;

	if (plan->kind == PLAN_PARTITION)
		print_groups(v);
	if (plan->kind == PLAN_SCHEDULE)
		print_slices(v);
	if (plan->kind == PLAN_QUANTUM)
		print_time_slices(v);
	else
		print_jobs(v);
	term_paragraph(v->stream, "%s", plan->summary ? plan->summary : "");
	for (size_t j = 0; j < rows_shown(v, plan->nr_jobs); j++)
		if (plan->jobs[j].remembered.present)
			term_paragraph(v->stream, "Note: %s is %s.", plan->jobs[j].name,
				       remembered_phrase(&plan->jobs[j].remembered).text);
}

void plan_print(FILE *stream, const struct plan *plan, const struct curve *curves, bool verbose)
{
	const struct view v = { stream, plan, verbose };

	if (plan->kind == PLAN_MEMORY && plan->nr_jobs == 1 && !plan->size && plan_is_live(plan))
		print_answer(&v, curves);
	else
		print_tables_and_summary(&v);
	if (plan->kind == PLAN_MEMORY && verbose && plan->jobs->estimate)
		print_settings(&v);
	if (plan->kind == PLAN_MEMORY && verbose)
		print_criteria(&v);
	notes_print(stream, &plan->notes);
	if (verbose)
		notes_print(stream, &plan->details);
}
