// SPDX-License-Identifier: GPL-2.0
#include "core/blind_spots.h"

#include "base/units.h"
#include "core/member.h"

/* Reading this much a CPU second would be 500 faults, which is what a need allows. */
#define READ_BYTES_PER_CPU_SECOND (2.0 * MIB)
/* Requests on a socket count as reads too, but are smaller than the pages of a file. */
#define READ_BYTES_PER_CALL 512
/* A command may read its input once, and pass it down a pipe or two. */
#define COMMAND_PASSES 3
#define NOTABLE_SHARE 0.05
/* Of the time watched. Less is housekeeping. */
#define CHILDREN_BUSY_SHARE 0.01

static bool keeps_reading(const struct monitor *monitor)
{
	const struct blind_spots *spots = &monitor->blind_spots;
	double bytes = (double)spots->files.read_bytes - (double)spots->files_then.read_bytes;
	double calls = (double)spots->files.read_calls - (double)spots->files_then.read_calls;

	return bytes > READ_BYTES_PER_CPU_SECOND *
			       (monitor->usage.cpu_seconds - spots->cpu_seconds_then) &&
	       bytes > READ_BYTES_PER_CALL * calls && bytes > MIB &&
	       (!monitor->options.command || bytes > COMMAND_PASSES * (double)spots->files.bytes);
}

static void look_at_files(struct monitor *monitor, bool first)
{
	struct blind_spots *spots = &monitor->blind_spots;
	struct file_sum files = { 0 };
	const struct member *member;

	TAILQ_FOREACH(member, &monitor->members, link)
		file_sum_add(&files, &member->process);
	file_sum_end(&files);
	if (!first && files.disk_bytes > spots->files.disk_bytes)
		spots->disk_bytes += (double)(files.disk_bytes - spots->files.disk_bytes);
	files.runs_guest |= spots->files.runs_guest;
	spots->files = files;
	if (first ||
	    (monitor->options.command && files.fingerprint != spots->files_then.fingerprint)) {
		spots->files_then = files;
		spots->cpu_seconds_then = monitor->usage.cpu_seconds;
	} else if (keeps_reading(monitor)) {
		spots->reread_bytes = MAX(spots->reread_bytes, files.bytes);
	}
}

static void look_at_children(struct monitor *monitor, bool first)
{
	struct blind_spots *spots = &monitor->blind_spots;
	double seconds = descendants_cpu_seconds(&TAILQ_FIRST(&monitor->members)->process);
	double wall = clock_seconds(CLOCK_MONOTONIC) - monitor->started_at;

	if (!first && seconds > spots->children_seconds_then)
		spots->children_seconds += seconds - spots->children_seconds_then;
	spots->children_seconds_then = seconds;
	spots->children_work = spots->children_seconds > monitor->usage.cpu_seconds &&
			       spots->children_seconds > CHILDREN_BUSY_SHARE * wall;
}

void blind_spots_look(struct monitor *monitor)
{
	struct blind_spots *spots = &monitor->blind_spots;
	double cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID);

	if (!monitor->nr_members || monitor->options.level != LEVEL_MEMORY ||
	    clock_seconds(CLOCK_MONOTONIC) < spots->look_after)
		return;
	look_at_files(monitor, !spots->look_after);
	if (monitor->target.kind == TARGET_PROCESS)
		look_at_children(monitor, !spots->look_after);
	spots->look_after = chore_due(monitor, clock_seconds(CLOCK_THREAD_CPUTIME_ID) - cost);
}

enum unmeasured blind_spot_of(const struct monitor *monitor, const struct curve *curve)
{
	const struct blind_spots *spots = &monitor->blind_spots;
	uint64_t size =
		curve->memory.swap_available ? mrc_curve_need(&curve->mrc) : curve->memory.resident;

	if (spots->children_work)
		return UNMEASURED_CHILDREN;
	if (spots->files.runs_guest && !curve->sees_guests)
		return UNMEASURED_GUEST_MEMORY;
	if (!curve->parts.present && (double)spots->reread_bytes > NOTABLE_SHARE * (double)size)
		return UNMEASURED_PAGE_CACHE;
	return curve->unmeasured;
}
