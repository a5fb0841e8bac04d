// SPDX-License-Identifier: GPL-2.0
/* The log of runs that mrcsim persist reads. */
#include <math.h>

#include "mrcsim/persist/run_log.h"
#include "tests/fuzz/support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = fuzz_file(data, size);
	struct mrc_error err;
	struct run_log log;
	int status = run_log_read(path, &log, &err);

	fuzz_check_refusal(status, &err, path);
	for (size_t i = 0; !status && i < log.nr_runs; i++) {
		const struct mrc_persist_run *run = &log.runs[i];

		if (run->program >= json_array_size(log.names) || run->run_time <= 0 ||
		    run->page_cost < 0 ||
		    !isfinite((double)run->pages * run->page_cost / run->run_time))
			abort();
	}
	run_log_free(&log);
	return 0;
}
