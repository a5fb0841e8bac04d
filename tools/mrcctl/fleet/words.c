// SPDX-License-Identifier: GPL-2.0
/* A fleet in words, for the terminal and the page alike. */
#include <math.h>
#include <string.h>

#include "mrcctl/fleet/advice.h"
#include "mrcctl/fleet/print.h"

static struct words words_of(const char *text, const char *mark)
{
	struct words words;

	snprintf(words.text, sizeof(words.text), "%.23s%.23s", text, mark);
	return words;
}

struct words format_date(double seconds)
{
	time_t whole = (time_t)seconds;
	struct words words = { "" };
	struct tm parts;

	if (gmtime_r(&whole, &parts))
		strftime(words.text, sizeof(words.text), "%FT%TZ", &parts);
	return words;
}

static enum fleet_list list_of(const struct workload *workload)
{
	if (workload->verdict != VERDICT_FIRM)
		return LIST_DOUBTFUL;
	if (!workload->needs_change)
		return LIST_UNCHANGED;
	return workload->saved < 0 ? LIST_SHORT : LIST_SAVING;
}

struct fleet_section fleet_section(const struct fleet *fleet, enum fleet_list list)
{
	static const char *const names[NR_LISTS][2] = {
		[LIST_SAVING] = { "Can do with less", "Saves" },
		[LIST_UNCHANGED] = { "Right as they are", "Saves" },
		[LIST_SHORT] = { "Need more", "Adds" },
		[LIST_DOUBTFUL] = { "No firm advice", "Doubt" },
	};
	struct fleet_section section = {
		.title = names[list][0],
		.headings = { "Pods", "Request", "Advised", "Limit", "Advised", "Slower by",
			      names[list][1] },
		.step = list == LIST_SHORT ? -1 : 1,
	};

	for (size_t i = 0; i < fleet->nr_workloads; i++)
		if (list_of(fleet->workloads[i]) == list && (!section.count++ || section.step < 0))
			section.first = &fleet->workloads[i];
	return section;
}

static struct words size_words(double size, const char *mark)
{
	if (isnan(size))
		return words_of("unknown", "");
	return size ? words_of(format_size(size).text, mark) : words_of("none", "");
}

struct fleet_row workload_row(const struct workload *workload)
{
	bool firm = workload->verdict == VERDICT_FIRM;
	struct fleet_row row = { {
		format_count(workload->nr_replicas),
		size_words(workload->request, ""),
		size_words(workload->advised_request, firm ? "" : "?"),
		size_words(workload->limit, ""),
		size_words(workload->advised_limit, firm ? "" : "?"),
		words_of("unknown", ""),
		words_of(verdicts[workload->verdict].name, ""),
	} };

	if (firm && !isnan(workload->slowdown))
		row.cells[5] = words_of("<= ", format_percent(workload->slowdown).text);
	if (firm)
		row.cells[6] =
			size_words(fabs(workload->saved), workload->saves_request ? "" : "*");
	return row;
}

struct sentence workload_title(const struct workload *workload)
{
	if (!strcmp(workload->name, workload->container))
		return sentence_of("%s/%s", workload->namespace, workload->name);
	return sentence_of("%s/%s/%s", workload->namespace, workload->name, workload->container);
}

static struct sentence savings(const struct fleet *fleet)
{
	struct sentence requests =
		sentence_of("%s of requests", format_size(fleet->saved_requests).text);
	struct sentence resident =
		sentence_of("%s of memory held", format_size(fleet->saved_resident).text);

	if (!fleet->saved_requests && !fleet->saved_resident)
		return sentence_of("%s", "frees nothing");
	return sentence_of("frees %s%s%s", fleet->saved_requests ? requests.text : "",
			   fleet->saved_requests && fleet->saved_resident ? " and " : "",
			   fleet->saved_resident ? resident.text : "");
}

struct sentence fleet_summary(const struct fleet *fleet)
{
	size_t doubtful = fleet->nr_workloads - fleet->nr_firm;
	struct sentence of = sentence_of("%s workload%s", format_count(fleet->nr_workloads).text,
					 fleet->nr_workloads == 1 ? "" : "s");
	struct sentence added = { "" }, doubts = { "" };

	if (!fleet->nr_firm)
		return sentence_of("There is no firm advice yet for the %s seen.", of.text);
	if (doubtful)
		doubts = sentence_of(" There is no firm advice for %s.",
				     format_count(doubtful).text);
	if (!fleet->nr_changes)
		return sentence_of("Of %s, none is known to need a change.%s", of.text,
				   doubts.text);
	if (fleet->added)
		added = sentence_of(", and gives %s to those that lack it",
				    format_size(fleet->added).text);
	return sentence_of("Resizing %s of %s %s%s.%s", format_count(fleet->nr_changes).text,
			   of.text, savings(fleet).text, added.text, doubts.text);
}

void fleet_legend(const struct fleet *fleet, struct notes *notes)
{
	bool seen[NR_VERDICTS] = { false }, by_resident = false;

	for (size_t i = 0; i < fleet->nr_workloads; i++) {
		const struct workload *workload = fleet->workloads[i];

		seen[workload->verdict] = true;
		by_resident |= workload->needs_change && !workload->saves_request;
	}
	if (by_resident)
		notes_add(notes,
			  "*: Counted from the memory held, since no request is set or known.");
	for (size_t verdict = VERDICT_FIRM + 1; verdict < NR_VERDICTS; verdict++)
		if (seen[verdict])
			notes_add(notes, "%s: %s", verdicts[verdict].name,
				  verdicts[verdict].meaning);
	for (size_t i = 0; i < fleet->notes.count; i++)
		notes_add(notes, "Note: %s", fleet->notes.items[i]);
}
