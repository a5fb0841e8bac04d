// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/record/native.h"

#include <sys/resource.h>
#include <unistd.h>

#include "base/util.h"
#include "mrc/partition.h"

static double children_cpu_seconds(void)
{
	struct rusage usage = { 0 };

	getrusage(RUSAGE_CHILDREN, &usage);
	return (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
	       1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
}

int native_run(char **argv, struct native_run *run, struct child *child, struct mrc_error *err)
{
	const double began = clock_seconds(CLOCK_MONOTONIC), spent = children_cpu_seconds();
	const off_t input_at = lseek(STDIN_FILENO, 0, SEEK_CUR);
	int ret;

	if (input_at < 0 && !isatty(STDIN_FILENO))
		return mrc_fail(
			err, ESPIPE,
			"--native runs the command twice, and a pipe can be read only once; give it a file, or </dev/null");
	ret = child_start(argv, &(struct child_options){ .no_stdout = true }, child, err);
	if (!ret)
		ret = child_release(child, argv[0], err);
	if (ret)
		return ret;
	child_finish(child);
	*run = (struct native_run){ .cpu_seconds = children_cpu_seconds() - spent,
				    .wall_seconds = clock_seconds(CLOCK_MONOTONIC) - began,
				    .status = child->status };
	if (child->stopped)
		return mrc_fail(err, EINTR, "interrupted before anything was recorded");
	if (input_at >= 0)
		lseek(STDIN_FILENO, input_at, SEEK_SET);
	return 0;
}

void native_retime(const struct native_run *run, int status, struct curve *curve)
{
	struct mrc_curve *mrc = &curve->mrc;
	double references_a_second;

	if (status != run->status || run->cpu_seconds <= 0) {
		notes_add(
			&curve->notes,
			"The command exited with %d by itself and with %d when it was recorded, so the first run's time does not apply. The rates are for each reference.",
			run->status, status);
		return;
	}
	references_a_second = mrc->elapsed / run->cpu_seconds;
	for (size_t i = 0; i < mrc->nr_points; i++) {
		mrc->points[i].miss_rate *= references_a_second;
		mrc->points[i].error *= references_a_second;
	}
	mrc->first_touch_rate *= references_a_second;
	mrc->clock = MRC_CLOCK_CPU_SECONDS;
	mrc->elapsed = run->cpu_seconds;
	mrc_curve_finish(mrc);
	curve->wall_seconds = run->wall_seconds;
	curve->level = mrc->block > MRC_LINE_BYTES_MAX ? LEVEL_MEMORY : LEVEL_CACHE;
	curve->has_level = true;
}
