/* SPDX-License-Identifier: GPL-2.0 */
/* Agarwal's model of a workload beside its simulation, as a document and for a person. */
#ifndef MRCSIM_MODEL_H
#define MRCSIM_MODEL_H

#include "base/json.h"
#include "mrcsim/sim/machine.h"
#include "mrcsim/sim/parameters.h"

struct model {
	struct mix_workload workload;
	struct parameters *parameters; /* by trace; job j is trace j mod trace_count */
	uint32_t trace_count;
	uint64_t word_bytes, block_words, sub_block_words;
	uint64_t quantum; /* 0 for a job that runs alone */
	enum block_method method;
	enum mrc_agarwal_carry carry;
	bool simulate;
};

/* What was measured of each trace. */
json_t *model_parameters_json(const struct model *model);

/* Add the prediction for the cache of @config to @runs. */
int model_add_run(const struct model *model, const struct mix_config *config, json_t *runs,
		  struct mrc_error *err);

void model_print(FILE *stream, const json_t *doc);

#endif
