// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/fleet/advice.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "mrcctl/fleet/owner.h"

/* mrcd's own size allows this slowdown on a solid-state disk. A slower disk must not raise it. */
#define USUAL_SLOWDOWN 0.05
/* Probes and `kubectl exec` run within the limit, and a shell with a tool takes about this much. */
#define MARGIN_BYTES_LEAST (16.0 * MIB)
/* A peak this near to a limit may have been cut off by it. */
#define AT_LIMIT_SHARE 0.95
/* Advice is firm only if this share of the samples, and of the time, was settled. */
#define SETTLED_SHARE 0.5
/* A rise by this much from each third of the history to the next uses up a margin within weeks. */
#define RISE_SHARE 0.05
#define RISE_BYTES (4.0 * MIB)
/* A size has 5% of headroom, so it may fall short by that; and a tenth is not worth a rollout. */
#define SHORT_SHARE 0.05
#define SPARE_SHARE 0.1

const struct verdict_words verdicts[NR_VERDICTS] = {
	[VERDICT_FIRM] = { "firm", "The advice can be acted on." },
	[VERDICT_PARTIAL] = { "partial",
			      "The server warned of its answers, so a peak may be missing. Ask again later." },
	[VERDICT_STOPPED] = { "stopped", "No replica is seen now." },
	[VERDICT_AT_LIMIT] = { "at_limit",
			       "It was killed for memory, or what cannot be reclaimed has come within 5% of its limit, so its true peak is unknown. Try the limit shown, and then ask with a --since that begins after the change." },
	[VERDICT_GROWING] = { "growing",
			      "Its memory keeps growing, so no size will last. Wait, or look for a leak." },
	[VERDICT_UNMEASURED] = { "unmeasured",
				 "It is idle, or uses memory that mrcd cannot see. mrcctl curve on its node tells which." },
	[VERDICT_STARTING] = { "starting",
			       "Every replica is new, and may differ from those before it. Wait until one has settled." },
	[VERDICT_UNSETTLED] = { "unsettled",
				"Its curves were unsettled for most of the time. Its need keeps changing, or its pods end too soon." },
	[VERDICT_SHORT] = { "short_history",
			    "It has been settled for less than --min-history, so its peak may be yet to come." },
	[VERDICT_GAPS] = { "gaps",
			   "Over half of the time since it was first seen has no settled curve, so its peak may have been missed." },
	[VERDICT_MIXED] = { "mixed",
			    "Pods of different owners have this name, so they are not replicas of one thing." },
};

static double whole_mib(double bytes)
{
	return ceil(bytes / MIB) * MIB;
}

static double peak_unreclaimable(const struct workload *workload, size_t from, size_t to)
{
	double peak = 0;

	for (size_t i = from; i < to; i++)
		peak = fmax(peak, workload->slices[i].unreclaimable);
	return peak;
}

static bool has_risen(double before, double after)
{
	return before > 0 && after - before > fmax(RISE_SHARE * before, RISE_BYTES);
}

/* A leak that is too slow for a node to notice. */
static bool keeps_rising(const struct workload *workload)
{
	size_t first = 0, third;
	double middle;

	while (first < FLEET_SLICES && !workload->slices[first].unreclaimable)
		first++;
	third = (FLEET_SLICES - first) / 3;
	middle = peak_unreclaimable(workload, FLEET_SLICES - 2 * third, FLEET_SLICES - third);
	return has_risen(peak_unreclaimable(workload, first, FLEET_SLICES - 2 * third), middle) &&
	       has_risen(middle, peak_unreclaimable(workload, FLEET_SLICES - third, FLEET_SLICES));
}

static size_t replicas_in(const struct workload *workload, enum container_state state)
{
	size_t count = 0;

	for (size_t i = 0; i < workload->nr_replicas; i++)
		count += workload->replicas[i]->state == state;
	return count;
}

static bool has_met_limit(const struct workload *workload)
{
	return workload->was_killed ||
	       (workload->limit > 0 && workload->unreclaimable >= AT_LIMIT_SHARE * workload->limit);
}

static enum verdict judge(const struct fleet *fleet, const struct workload *workload,
			  const struct fleet_policy *policy)
{
	double samples = 0;

	for (size_t state = 0; state < NR_STATES; state++)
		samples += workload->samples[state];
	if (fleet->is_partial)
		return VERDICT_PARTIAL;
	if (!workload->nr_replicas)
		return VERDICT_STOPPED;
	if (has_met_limit(workload))
		return VERDICT_AT_LIMIT;
	if (replicas_in(workload, STATE_GROWING) || keeps_rising(workload))
		return VERDICT_GROWING;
	if (replicas_in(workload, STATE_UNMEASURED) || !workload->unreclaimable)
		return VERDICT_UNMEASURED;
	if (replicas_in(workload, STATE_STARTING) == workload->nr_replicas)
		return VERDICT_STARTING;
	if (!workload->peaks[STATE_SETTLED] ||
	    workload->samples[STATE_SETTLED] < SETTLED_SHARE * samples)
		return VERDICT_UNSETTLED;
	if (workload->settled_seconds < policy->history_seconds)
		return VERDICT_SHORT;
	if (workload->settled_seconds < SETTLED_SHARE * (fleet->end - workload->first_seen))
		return VERDICT_GAPS;
	return VERDICT_FIRM;
}

/* The peak size at the greatest slowdown that is exported and allowed; 0 if there is none. */
static double size_within(const struct workload *workload, double slowdown)
{
	double size = 0;

	for (size_t i = 0; i < NR_SLOWDOWNS; i++)
		if (container_slowdowns[i].share <= slowdown * (1 + 1e-9) && workload->sizes[i])
			size = workload->sizes[i];
	return size;
}

static double slowdown_in(const struct workload *workload, double size)
{
	for (size_t i = 0; i < NR_SLOWDOWNS; i++)
		if (workload->sizes[i] && workload->sizes[i] <= size)
			return container_slowdowns[i].share;
	return NAN;
}

static double request_for(const struct workload *workload, const struct fleet_policy *policy)
{
	double size = isnan(policy->max_slowdown) ? 0 : size_within(workload, policy->max_slowdown);

	if (size)
		return size;
	size = size_within(workload, USUAL_SLOWDOWN);
	for (size_t state = 0; state < NR_STATES; state++)
		if (state != STATE_STARTING || !workload->peaks[STATE_SETTLED])
			size = fmax(size, workload->peaks[state]);
	return size;
}

/* A request that equals the limit is somebody's choice, and may be what makes a pod Guaranteed. */
static bool keeps_request_at_limit(const struct workload *workload)
{
	for (size_t i = 0; i < workload->nr_replicas; i++)
		if (workload->replicas[i]->limit > 0 &&
		    workload->replicas[i]->request == workload->replicas[i]->limit)
			return true;
	return false;
}

static void choose_sizes(struct workload *workload, const struct fleet_policy *policy)
{
	/* Nobody saw the spike that killed it, but that reached its limit. */
	double peak = fmax(workload->unreclaimable, workload->was_killed ? workload->limit : 0);
	double request = whole_mib(fmax(request_for(workload, policy), peak));
	double margin = fmax(policy->margin * peak, MARGIN_BYTES_LEAST);

	workload->advised_limit = request ? whole_mib(request + margin) : NAN;
	workload->advised_request =
		!request || keeps_request_at_limit(workload) ? workload->advised_limit : request;
	workload->slowdown = slowdown_in(workload, workload->advised_request);
}

static void sum_up_replicas(struct workload *workload)
{
	workload->request = workload->limit = workload->resident = NAN;
	for (size_t i = 0; i < workload->nr_replicas; i++) {
		const struct replica *replica = workload->replicas[i];

		workload->request = fmax(workload->request, replica->request);
		workload->limit = fmax(workload->limit, replica->limit);
		workload->resident = fmax(workload->resident, replica->resident);
	}
	workload->saves_request = workload->request > 0;
	workload->unreclaimable = peak_unreclaimable(workload, 0, FLEET_SLICES);
}

static bool is_near(double now, double advised)
{
	return now >= (1 - SHORT_SHARE) * advised && now <= (1 + SPARE_SHARE) * advised;
}

/* A request that is not known is taken to be right if the limit is. */
bool replica_needs_change(const struct replica *replica)
{
	const struct workload *workload = replica->workload;

	return !is_near(replica->limit, workload->advised_limit) ||
	       (!isnan(replica->request) && !is_near(replica->request, workload->advised_request));
}

/* One that holds less than its peak just now lacks nothing, unless its limit is too low. */
static double replica_holds(const struct replica *replica)
{
	double allowed = replica->limit > 0 ? replica->limit : INFINITY;

	return fmax(replica->resident, fmin(allowed, replica->workload->advised_request));
}

static void count_savings(struct fleet *fleet, struct workload *workload)
{
	workload->saved = 0;
	for (size_t i = 0; i < workload->nr_replicas; i++) {
		const struct replica *replica = workload->replicas[i];
		double now = workload->saves_request ? replica->request : replica_holds(replica);

		workload->needs_change |= replica_needs_change(replica);
		if (!isnan(now))
			workload->saved += now - workload->advised_request;
	}
	if (!workload->needs_change)
		workload->saved = 0;
	fleet->nr_firm++;
	fleet->nr_changes += workload->needs_change;
	if (workload->saved < 0)
		fleet->added -= workload->saved;
	else if (workload->saves_request)
		fleet->saved_requests += workload->saved;
	else
		fleet->saved_resident += workload->saved;
}

static int compare_replicas(const void *a, const void *b)
{
	return strcmp((*(struct replica *const *)a)->pod, (*(struct replica *const *)b)->pod);
}

static int compare_workloads(const void *left, const void *right)
{
	const struct workload *a = *(struct workload *const *)left;
	const struct workload *b = *(struct workload *const *)right;

	if (a->verdict != b->verdict &&
	    (a->verdict == VERDICT_STOPPED || b->verdict == VERDICT_STOPPED))
		return a->verdict == VERDICT_STOPPED ? 1 : -1;
	if (a->verdict != b->verdict)
		return a->verdict < b->verdict ? -1 : 1;
	if (a->verdict == VERDICT_FIRM && a->saved != b->saved)
		return a->saved > b->saved ? -1 : 1;
	if (a->needs_change != b->needs_change)
		return a->needs_change ? -1 : 1;
	return strcmp(a->namespace, b->namespace) ?:
		       strcmp(a->name, b->name)	  ?:
						    strcmp(a->container, b->container);
}

static void note_gaps(struct fleet *fleet)
{
	double seconds = fleet_slice_seconds(fleet);
	size_t first = 0, empty = 0;

	while (first < FLEET_SLICES && !fleet->slice_has_data[first])
		first++;
	for (size_t i = first; i < FLEET_SLICES; i++)
		empty += !fleet->slice_has_data[i];
	if (first)
		notes_add(&fleet->notes, "The server has only the last %s of the %s asked for.",
			  format_time((double)(FLEET_SLICES - first) * seconds).text,
			  format_time(fleet->end - fleet->start).text);
	/* A shorter slice may just fall between two scrapes. */
	if (empty && seconds >= 300)
		notes_add(
			&fleet->notes,
			"For at least %s the server has nothing from mrcd, so a peak in that time is not counted.",
			format_time((double)empty * seconds).text);
}

/* Such a size is safe, but may be far more than is needed. */
static void note_unsettled_peaks(struct fleet *fleet)
{
	const struct workload *first = NULL;
	size_t count = 0;

	for (size_t i = 0; i < fleet->nr_firm; i++) {
		const struct workload *workload = fleet->workloads[i];
		const double *peaks = workload->peaks;

		if (fmax(peaks[STATE_UNSETTLED], peaks[STATE_UNMEASURED]) >
			    (1 + SPARE_SHARE) * peaks[STATE_SETTLED] &&
		    !count++)
			first = workload;
	}
	if (first)
		notes_add(
			&fleet->notes,
			"The request of %s/%s%s covers a time when a replica was not settled, and may be generous. If curves are slow to settle, give mrcd a larger budget.",
			first->namespace, first->name,
			count > 1 ?
				sentence_of(" and of %s more", format_count(count - 1).text).text :
				"");
}

int fleet_advise(struct fleet *fleet, const struct fleet_policy *policy, struct mrc_error *err)
{
	bool runs = false;

	for (size_t i = 0; i < fleet->nr_workloads; i++) {
		struct workload *workload = fleet->workloads[i];
		int r = workload_find_owner(workload);

		if (r == -ENOMEM)
			return mrc_fail_memory(err);
		if (workload->nr_replicas)
			qsort(workload->replicas, workload->nr_replicas,
			      sizeof(*workload->replicas), compare_replicas);
		runs |= workload->nr_replicas > 0;
		sum_up_replicas(workload);
		choose_sizes(workload, policy);
		workload->verdict = r ? VERDICT_MIXED : judge(fleet, workload, policy);
		workload->saved = NAN;
		if (workload->verdict == VERDICT_FIRM)
			count_savings(fleet, workload);
	}
	qsort(fleet->workloads, fleet->nr_workloads, sizeof(*fleet->workloads), compare_workloads);
	note_gaps(fleet);
	note_unsettled_peaks(fleet);
	if (runs && !fleet->has_state_metrics)
		notes_add(
			&fleet->notes,
			"Without kube-state-metrics, the requests of Burstable pods are not known, and each workload's kind is told from the names of its pods.");
	return 0;
}
