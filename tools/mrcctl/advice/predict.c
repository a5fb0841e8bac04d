// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/question.h"

static int predict(int argc, char **argv)
{
	static const struct option options[] = {
		ASK("size", ASK_SIZE),
		ASK("quantum", ASK_QUANTUM),
		ASK("cpus", ASK_CPUS),
		ASK("bandwidth", ASK_BANDWIDTH),
		ASK("write-share", ASK_WRITE_SHARE),
		ASK("pace", ASK_PACE),
		ASK("swap", ASK_SWAP),
		JOBS_OPTIONS,
		{},
	};
	struct question question;

	question_read(&question, argc, argv, options);
	question_require(given(question.options.size), "--size");
	return question_answer(&question, PLAN_PREDICTION);
}

static const struct command predict_command = {
	.name = "predict",
	.summary = "how jobs would fare in one memory or cache",
	.help = "Usage: mrcctl predict --size S [--quantum Q] [--cpus P] [OPTION...] JOBS\n"
		"\n"
		"Predicts each job's share and miss rate when they share S under LRU.\n"
		"\n"
		"  --size S          the memory or cache\n"
		"  --quantum Q       take turns of Q (10ms; references for traces; or 'measured')\n"
		"                    instead of running at once\n"
		"  --cpus P          run P jobs at a time, in the order given\n"
		"  --bandwidth B     bytes that the machine can move in a second (or a reference)\n"
		"  --write-share F   the share of misses that also write a block back\n"
		"  --swap S          assume this much swap, not what was there when measured\n"
		"  --pace NAME=X     NAME runs X times as fast as a job that keeps one CPU busy\n"
		"\n" JOBS_HELP "\n"
		"Examples:\n"
		"  mrcctl predict --size 4G --unit db.service --unit backup.service\n"
		"  mrcctl predict --size 512K --quantum 10000 --curve gzip.json --curve xz.json\n",
	.has_details = true,
	.run = predict,
};

COMMAND(predict_command);
