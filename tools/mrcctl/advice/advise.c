// SPDX-License-Identifier: GPL-2.0
#include "host/resctrl.h"
#include "mrcctl/advice/question.h"

static int advise_memory(int argc, char **argv)
{
	static const struct option options[] = {
		ASK("size", ASK_SIZE),
		ASK("max-miss-rate", ASK_MAX_MISS_RATE),
		ASK("max-slowdown", ASK_MAX_SLOWDOWN),
		ASK("fault-cost", ASK_MISS_COST),
		ASK("miss-cost", ASK_MISS_COST),
		ASK("weight", ASK_WEIGHT),
		ASK("min", ASK_MINIMUM),
		ASK("pace", ASK_PACE),
		ASK("headroom", ASK_HEADROOM),
		ASK("swap", ASK_SWAP),
		ASK("cpus", ASK_CPUS),
		JOBS_OPTIONS,
		{},
	};
	struct question question;

	question_read(&question, argc, argv, options);
	return question_answer(&question, PLAN_MEMORY);
}

static const struct command memory_command = {
	.name = "memory",
	.summary = "each job's size, or the best split of a fixed amount",
	.help = "Usage: mrcctl advise memory [--size S] [--max-miss-rate R] [OPTION...] JOBS\n"
		"\n"
		"Sizes each job for a target or, with none, to where more memory stops helping.\n"
		"With --size, splits that amount so that the jobs miss least.\n"
		"\n"
		"  --size S          the amount to split\n"
		"  --max-miss-rate R misses a CPU second (a share of references for traces)\n"
		"  --max-slowdown X  such as 5%, against unlimited memory\n"
		"  --fault-cost L    the time to serve a miss (as the host tells, or 100us);\n"
		"                    also spelled --miss-cost\n"
		"  --weight NAME=W   count a miss of NAME W times\n"
		"  --min NAME=S      give NAME at least S\n"
		"  --pace NAME=X     NAME runs X times as fast as a job that keeps one CPU busy\n"
		"  --headroom X      add this share to each size (5% for live curves, else 0)\n"
		"  --swap S          plan for this much swap, not what was there when measured\n"
		"  --cpus P          for counting the jobs that fit before thrashing (1)\n"
		"\n" JOBS_HELP "\n"
		"Examples:\n"
		"  mrcctl advise memory --max-slowdown 2% --unit redis.service --since 7d\n"
		"  mrcctl advise memory --size 8G --weight db=3 --curve db.json --curve web.json\n",
	.has_details = true,
	.run = advise_memory,
};

static int find_cache(struct question *question, struct mrc_error *err)
{
	int r;

	if (given(question->options.ways) && question->resctrl_root)
		cli_usage_error("--ways and --resctrl-root exclude each other");
	if (given(question->options.ways)) {
		question_require(given(question->options.size), "--size");
		return 0;
	}
	r = advice_use_resctrl(question->resctrl_root, RESCTRL_LOCK_TIMEOUT_MS, &question->options,
			       err);
	if (r == 0 || question->resctrl_root)
		return r;
	if (given(question->options.size))
		cli_usage_error("--ways is missing");
	return mrc_fail(err, -r, "%s; to plan for another cache, give --size and --ways",
			err->text);
}

static int advise_partition(int argc, char **argv)
{
	static const struct option options[] = {
		ASK("size", ASK_SIZE),
		ASK("ways", ASK_WAYS),
		ASK("resctrl-root", ASK_RESCTRL_ROOT),
		ASK("groups", ASK_GROUPS),
		ASK("min-ways", ASK_MIN_WAYS),
		{ "holes", no_argument, NULL, ASK_HOLES },
		ASK("way-counters", ASK_WAY_COUNTERS),
		ASK("quantum", ASK_QUANTUM),
		ASK("objective", ASK_OBJECTIVE),
		ASK("protect", ASK_PROTECT),
		ASK("miss-cost", ASK_MISS_COST),
		ASK("weight", ASK_WEIGHT),
		ASK("pace", ASK_PACE),
		JOBS_OPTIONS,
		{},
	};
	struct question question;
	struct mrc_error err;

	question_read(&question, argc, argv, options);
	if (question.options.objective == MRC_PROTECT)
		question_require(question.options.protect, "--protect NAME");
	if (find_cache(&question, &err))
		return question_fail(&question, &err);
	question.jobs.prefer_cache = true;
	return question_answer(&question, PLAN_PARTITION);
}

static const struct command partition_command = {
	.name = "partition",
	.summary = "how to divide the ways of a cache, if at all",
	.help = "Usage: mrcctl advise partition [--size S --ways N | --resctrl-root DIR]\n"
		"                               [--quantum Q] [OPTION...] JOBS\n"
		"\n"
		"Puts the jobs into groups and gives each a mask of ways, by default for this\n"
		"host's last-level cache.\n"
		"\n"
		"  --size S --ways N   plan for this cache\n"
		"  --resctrl-root DIR  plan for the cache of this resctrl tree\n"
		"  --groups N          use at most N groups\n"
		"  --min-ways N        the least ways in a mask (1)\n"
		"  --holes             masks need not be contiguous\n"
		"  --way-counters FILE a trace's misses in 1 to N of these ways, which show its\n"
		"                      conflicts: from mrcsim curve --shapes, one for each job\n"
		"  --quantum Q         the jobs take turns of Q (or 'measured') on one CPU\n"
		"  --objective O       misses (the default), or fairness: the least worst slowdown\n"
		"  --protect NAME      keep NAME as fast as can be, then save the others' misses\n"
		"  --miss-cost L       the time of a miss, for slowdowns (80 ns)\n"
		"  --weight NAME=W     count a miss of NAME W times\n"
		"  --pace NAME=X       NAME runs X times as fast as a job that keeps one CPU busy\n"
		"\n" JOBS_HELP "\n"
		"Examples:\n"
		"  mrcctl advise partition --unit db.service --unit backup.service -o plan.json\n"
		"  mrcctl advise partition --size 32M --ways 16 --curve a.json --curve b.json\n",
	.has_details = true,
	.run = advise_partition,
};

static void require_machine(const struct advice_options *options)
{
	bool cpus = given(options->cpus) || options->domains.cpus.nr_names;
	bool quantum = given(options->quantum) || options->measured_quanta;

	if (!given(options->size) || !cpus || !quantum)
		cli_usage_error("a schedule still needs%s%s%s",
				given(options->size) ? "" : " --size S", cpus ? "" : " --cpus P",
				quantum ? "" : " --quantum Q");
}

static int advise_schedule(int argc, char **argv)
{
	static const struct option options[] = {
		ASK("size", ASK_SIZE),		 ASK("cpus", ASK_CPUS), ASK("quantum", ASK_QUANTUM),
		ASK("miss-cost", ASK_MISS_COST), ASK("swap", ASK_SWAP), ASK("method", ASK_METHOD),
		ASK("domains", ASK_DOMAINS),	 JOBS_OPTIONS,		{},
	};
	struct question question;
	struct mrc_error err;

	question_read(&question, argc, argv, options);
	if (question.host_domains && advice_use_host_domains(&question.options, &err))
		return question_fail(&question, &err);
	require_machine(&question.options);
	question.jobs.prefer_cache = question.host_domains;
	return question_answer(&question, PLAN_SCHEDULE);
}

static const struct command schedule_command = {
	.name = "schedule",
	.summary = "which jobs to run together, and on which cache",
	.help = "Usage: mrcctl advise schedule --size S --cpus P --quantum Q\n"
		"                              [OPTION...] JOBS\n"
		"\n"
		"Puts the jobs into time slices so that the CPUs lose least time to misses and\n"
		"to standing idle. Times are references for traces.\n"
		"\n"
		"  --size S          the memory, or each cache\n"
		"  --cpus P          all the CPUs that the jobs may use\n"
		"  --quantum Q       the length of a slice, or 'measured'\n"
		"  --miss-cost L     the time of a miss (100us for pages, 80 ns for cache lines)\n"
		"  --swap S          plan for this much swap, not what was there when measured\n"
		"  --method M        best (the default), greedy (Suh, Devadas and Rudolph), or\n"
		"                    balance (even footprints)\n"
		"  --domains D       keep rivals on separate caches: how many there are, their\n"
		"                    CPUs as in 0-3:4-7, or 'host', which also sets S and P\n"
		"\n" JOBS_HELP "\n"
		"Examples:\n"
		"  mrcctl advise schedule --size 2G --cpus 2 --quantum 5s --miss-cost 200us\n"
		"  mrcctl advise schedule --domains host --quantum measured --pid 812 --pid 944\n",
	.has_details = true,
	.run = advise_schedule,
};

static int advise_quantum(int argc, char **argv)
{
	static const struct option options[] = {
		ASK("size", ASK_SIZE),
		ASK("quantum", ASK_QUANTUM),
		ASK("max-slowdown", ASK_MAX_SLOWDOWN),
		ASK("miss-cost", ASK_MISS_COST),
		JOBS_OPTIONS,
		{},
	};
	struct question question;

	question_read(&question, argc, argv, options);
	question_require(given(question.options.size), "--size");
	return question_answer(&question, PLAN_QUANTUM);
}

static const struct command quantum_command = {
	.name = "quantum",
	.summary = "the shortest time slice worth having",
	.help = "Usage: mrcctl advise quantum --size S [OPTION...] JOBS\n"
		"\n"
		"Shows the miss rate against the time slice, for jobs that take turns on one CPU.\n"
		"\n"
		"  --size S          the memory or cache\n"
		"  --quantum Q       the present slice, to compare with (by default as measured)\n"
		"  --max-slowdown X  find the shortest slice at which switching costs at most X\n"
		"  --miss-cost L     the time of a miss, for that\n"
		"\n" JOBS_HELP "\n"
		"Example:\n"
		"  mrcctl advise quantum --size 1M --curve gzip.json --curve cc1.json\n",
	.has_details = true,
	.run = advise_quantum,
};

static int advise(int argc, char **argv)
{
	static const struct command *const kinds[] = { &memory_command, &partition_command,
						       &schedule_command, &quantum_command };

	return cli_subcommand(argc, argv, kinds, ARRAY_SIZE(kinds));
}

static const struct command advise_command = {
	.name = "advise",
	.summary = "plan memory sizes, cache partitions, schedules or time slices",
	.help = "Usage: mrcctl advise KIND [OPTION...] JOBS\n"
		"\n"
		"Makes a plan and changes nothing. Save it with -o, and 'mrcctl apply' carries it out.\n"
		"\n"
		"Example:\n"
		"  mrcctl advise memory --unit redis.service -o plan.json\n",
	.run = advise,
};

COMMAND(advise_command);
