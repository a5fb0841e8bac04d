// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/order.h"

#include <errno.h>
#include <stdlib.h>

#include "mrcsim/sim/random.h"

#define BATCH_STEPS 2048

struct job_state {
	uint64_t position; /* of the reference after those already given to a CPU */
	bool ended;
};

/* A turn is issued in stretches, since a trace that starts again is not contiguous. */
struct cpu_state {
	const uint32_t *next, *end; /* the stretch; equal while the CPU is idle */
	uint64_t turn_left;	    /* references after the stretch */
	double weight, credit;
	uint16_t job;
};

struct dispatcher {
	const struct mix_workload *workload;
	const struct mix_order *order;
	uint64_t references_left;
	uint64_t random;
	bool stopped;

	size_t turn; /* of recorded turns: which, and how much of it was played */
	uint64_t played;

	uint32_t busy_cpus, next_slice;
	double pace; /* the largest weight that is running: it issues in every rotation */
	uint32_t queue_head, queue_length;
	uint16_t queue[MIX_MAX_JOBS];
	struct job_state jobs[MIX_MAX_JOBS];
	struct cpu_state cpus[MIX_MAX_CPUS];
	struct mix_step steps[BATCH_STEPS + MIX_MAX_CPUS];
};

static void start_stretch(struct dispatcher *d, struct cpu_state *cpu)
{
	const struct mix_job *job = &d->workload->jobs[cpu->job];
	struct job_state *state = &d->jobs[cpu->job];
	uint64_t length = MIN(cpu->turn_left, job->count - state->position);

	cpu->next = job->refs + state->position;
	cpu->end = cpu->next + length;
	cpu->turn_left -= length;
	state->position += length;
}

static void start_turn(struct dispatcher *d, struct cpu_state *cpu, uint16_t job)
{
	const struct mix_order *order = d->order;

	cpu->job = job;
	cpu->weight = order->weights ? order->weights[job] : 1;
	cpu->turn_left = order->quanta ? order->quanta[job] : UINT64_MAX;
	if (order->quanta && order->random_turns)
		cpu->turn_left = random_geometric(&d->random, 1 / (double)cpu->turn_left);
	d->busy_cpus++;
	start_stretch(d, cpu);
}

static void enqueue(struct dispatcher *d, uint16_t job)
{
	d->queue[(d->queue_head + d->queue_length++) % MIX_MAX_JOBS] = job;
}

static void serve_queue(struct dispatcher *d, struct cpu_state *cpu)
{
	if (!d->queue_length)
		return;
	start_turn(d, cpu, d->queue[d->queue_head]);
	d->queue_head = (d->queue_head + 1) % MIX_MAX_JOBS;
	d->queue_length--;
}

/* Once all CPUs are idle, start the next slice that still has a job to run. */
static void serve_slices(struct dispatcher *d)
{
	const struct mix_order *order = d->order;

	for (uint32_t tried = 0; !d->busy_cpus && tried < order->slice_count; tried++) {
		const uint16_t *slice = &order->slices[(size_t)d->next_slice * order->cpus];

		for (uint32_t cpu = 0; cpu < order->cpus; cpu++)
			if (slice[cpu] != MIX_NO_JOB && !d->jobs[slice[cpu]].ended)
				start_turn(d, &d->cpus[cpu], slice[cpu]);
		d->next_slice = (d->next_slice + 1) % order->slice_count;
	}
}

static void set_pace(struct dispatcher *d)
{
	if (!d->order->weights)
		return;
	d->pace = 0;
	for (uint32_t cpu = 0; cpu < d->order->cpus; cpu++)
		if (d->cpus[cpu].next != d->cpus[cpu].end)
			d->pace = fmax(d->pace, d->cpus[cpu].weight);
}

static void end_stretch(struct dispatcher *d, struct cpu_state *cpu)
{
	struct job_state *state = &d->jobs[cpu->job];

	if (state->position == d->workload->jobs[cpu->job].count) {
		state->position = 0;
		state->ended = d->order->until != MIX_UNTIL_COUNT;
		d->stopped |= d->order->until == MIX_UNTIL_FIRST;
	}
	if (cpu->turn_left && !state->ended) {
		start_stretch(d, cpu);
		return;
	}
	d->busy_cpus--;
	if (d->order->slices) {
		serve_slices(d);
	} else {
		if (!state->ended)
			enqueue(d, cpu->job);
		serve_queue(d, cpu);
	}
	set_pace(d);
}

static bool paced_out(const struct dispatcher *d, struct cpu_state *cpu)
{
	cpu->credit += cpu->weight / d->pace;
	if (cpu->credit < 1)
		return true;
	cpu->credit -= 1;
	return false;
}

/* One rotation, with a check after each reference. A slice that starts waits for the next one. */
static size_t rotate_once(struct dispatcher *d, struct mix_step *steps)
{
	uint32_t unserved = d->busy_cpus;
	size_t count = 0;

	for (uint16_t index = 0; unserved; index++) {
		struct cpu_state *cpu = &d->cpus[index];

		if (cpu->next == cpu->end)
			continue;
		unserved--;
		if (d->order->weights && paced_out(d, cpu))
			continue;
		steps[count++] = (struct mix_step){ *cpu->next++, cpu->job, index };
		if (cpu->next == cpu->end)
			end_stretch(d, cpu);
	}
	return count;
}

/* As many rotations as fit into @room and end no stretch, which need no checks. */
static size_t rotate_freely(struct dispatcher *d, struct mix_step *steps, size_t room)
{
	size_t stride = d->busy_cpus, rotations = room / stride;

	for (const struct cpu_state *cpu = d->cpus; cpu < d->cpus + d->order->cpus; cpu++)
		if (cpu->next != cpu->end)
			rotations = MIN(rotations, (size_t)(cpu->end - cpu->next) - 1);
	for (uint16_t index = 0; rotations && index < d->order->cpus; index++) {
		struct cpu_state *cpu = &d->cpus[index];
		const uint32_t *refs = cpu->next;
		uint16_t job = cpu->job;

		if (cpu->next == cpu->end)
			continue;
		for (size_t i = 0; i < rotations; i++)
			steps[i * stride] = (struct mix_step){ refs[i], job, index };
		cpu->next += rotations;
		steps++;
	}
	return rotations * stride;
}

static size_t generate(struct dispatcher *d)
{
	size_t count = 0;

	while (count < BATCH_STEPS && d->busy_cpus && !d->stopped) {
		if (!d->order->weights)
			count += rotate_freely(d, d->steps + count, BATCH_STEPS - count);
		count += rotate_once(d, d->steps + count);
	}
	return count;
}

static size_t replay(struct dispatcher *d)
{
	const struct mix_turns *turns = d->order->turns;
	size_t count = 0;

	while (count < BATCH_STEPS && d->turn < turns->count) {
		const struct mix_turn *turn = &turns->turns[d->turn];
		const struct mix_job *job = &d->workload->jobs[turn->job];
		uint64_t position = (turn->start + d->played) % job->count;
		uint64_t length = MIN(MIN(turn->length - d->played, job->count - position),
				      BATCH_STEPS - count);

		for (uint64_t i = 0; i < length; i++)
			d->steps[count++] =
				(struct mix_step){ job->refs[position + i], turn->job, turn->cpu };
		d->played += length;
		if (d->played < turn->length)
			continue;
		d->played = 0;
		if (++d->turn == turns->count && d->order->until == MIX_UNTIL_COUNT)
			d->turn = 0;
	}
	return count;
}

struct dispatcher *dispatcher_new(const struct mix_workload *workload,
				  const struct mix_order *order)
{
	struct dispatcher *d = calloc(1, sizeof(*d));

	if (!d)
		return NULL;
	d->workload = workload;
	d->order = order;
	d->random = mix64(order->seed);
	d->references_left = order->until == MIX_UNTIL_COUNT ? order->references : UINT64_MAX;
	if (order->slices) {
		serve_slices(d);
	} else if (!order->turns) {
		for (uint16_t job = 0; job < workload->job_count; job++)
			enqueue(d, job);
		for (uint32_t cpu = 0; cpu < order->cpus; cpu++)
			serve_queue(d, &d->cpus[cpu]);
	}
	set_pace(d);
	return d;
}

void dispatcher_free(struct dispatcher *dispatcher)
{
	free(dispatcher);
}

struct mix_step *dispatcher_next(struct dispatcher *dispatcher, size_t *ret_count)
{
	size_t count = dispatcher->order->turns ? replay(dispatcher) : generate(dispatcher);

	*ret_count = MIN(count, dispatcher->references_left);
	dispatcher->references_left -= *ret_count;
	return *ret_count ? dispatcher->steps : NULL;
}

/* @open has, for each CPU, the number of its latest slice plus one. */
static int note_step(struct mix_turns *slices, size_t *open, uint64_t *positions,
		     struct mix_step step, struct mrc_error *err)
{
	struct mix_turn turn = { positions[step.job]++, 1, step.job, step.cpu };

	if (open[step.cpu] && mix_turn_extend(&slices->turns[open[step.cpu] - 1], turn))
		return 0;
	open[step.cpu] = slices->count + 1;
	return mix_turns_add(slices, turn, err);
}

int mix_order_slices(const struct mix_workload *workload, const struct mix_order *order,
		     struct mix_turns *ret_slices, struct mrc_error *err)
{
	struct dispatcher *dispatcher = dispatcher_new(workload, order);
	uint64_t positions[MIX_MAX_JOBS] = { 0 };
	size_t open[MIX_MAX_CPUS] = { 0 }, count = 0;
	const struct mix_step *steps;
	int r = 0;

	*ret_slices = (struct mix_turns){ 0 };
	if (!dispatcher)
		return mrc_fail_memory(err);
	while (r >= 0 && (steps = dispatcher_next(dispatcher, &count)))
		for (size_t i = 0; r >= 0 && i < count; i++)
			r = note_step(ret_slices, open, positions, steps[i], err);
	dispatcher_free(dispatcher);
	if (r < 0)
		mix_turns_free(ret_slices);
	return r;
}
