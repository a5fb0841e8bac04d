// SPDX-License-Identifier: GPL-2.0
/*
 * Locks, outermost first: the monitor's mutex; a member's exec lock or mmap lock, only ever
 * tried; RCU; a hugetlb file's i_mmap_rwsem, only ever tried; a page-table lock or the lock of
 * member.c. No address space is held between ticks.
 */
#include <linux/hrtimer.h>
#include <linux/mm.h>
#include <linux/random.h>
#include <linux/sched/clock.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "arch.h"
#include "monitor.h"
#include "pace.h"
#include "room.h"
#include "scan.h"

/* A member is read once it has run for this share of a tick, or at all and MAX_UNREAD_NS pass. */
#define MIN_TICK_SHARE 16
#define MAX_UNREAD_NS (250 * NSEC_PER_MSEC)
#define TIMER_SLACK_SHARE 16
#define REAP_SECONDS 60
#define MAX_REAPS_PUT_OFF 16
#define MAX_HIDDEN_SHARE 16
#define MAX_SUM BIT_ULL(63)
/* In the units of struct mrc_scanner. */
#define THREAD_WORK 4
#define AGEING_WORK 2048
#define SAMPLE_COMMIT_WORK 3
#define SAMPLES_REAPED_PER_WORK 8

/**
 * struct mrc_monitor - a monitor
 * @mutex: guards all but the timer, the work and part of @group
 * @timer: queues @work
 * @work: the tick
 * @stopping: the timer must not be started again
 * @group: the members
 * @pace: the budget, and what ticks cost
 * @scanner: what scans share
 * @status: the totals
 * @ageing_ns: CPU time between ageings, or 0
 * @aged_at_ns: the members' CPU time at the last
 * @delta: what ageing multiplies by
 * @ticked_at_ns: when the last tick that read a member began
 * @polled_at_ns: when the last tick of any kind did
 * @swept_at_ns: when every member that had run at all was last read
 * @reaped_at_seconds: when samples were last reaped
 * @reaps_put_off: how often that has been put off since
 * @cpus: those to flush at the end of this tick
 * @samples: the samples and their stack
 */
struct mrc_monitor {
	struct mutex mutex;
	struct hrtimer timer;
	struct work_struct work;
	bool stopping;
	struct mrc_group group;
	struct mrc_pace pace;
	struct mrc_scanner scanner;
	struct mrc_status status;
	u64 ageing_ns;
	u64 aged_at_ns;
	u32 delta;
	u64 ticked_at_ns;
	u64 polled_at_ns;
	u64 swept_at_ns;
	u16 reaped_at_seconds;
	u16 reaps_put_off;
	struct cpumask cpus;
	struct mrc_samples samples;
};

#define MEMBER_BYTES 128   /* its slab */
#define MONITOR_BYTES 4096 /* likewise, at most */
#define GROUP_BYTES(members, slots) \
	(MEMBER_BYTES * (size_t)(members) + sizeof(struct mrc_slot) * (slots))

static_assert(sizeof(struct mrc_member) <= MEMBER_BYTES);
static_assert(sizeof(struct mrc_monitor) <= MONITOR_BYTES);
static_assert(MONITOR_BYTES + MRC_MAX_SAMPLES_BYTES + GROUP_BYTES(MRC_MAX_MEMBERS, MRC_MAX_SLOTS) <=
	      MRC_MAX_MONITOR_BYTES);

static struct workqueue_struct *workqueue;

static void drop_member(struct mrc_monitor *monitor, struct mrc_member *member)
{
	mrc_scan_forget(&monitor->scanner, member);
	mrc_member_free(member);
}

/*
 * Not while touches wait to be counted, since their samples might go. That is also so between
 * ticks, if lower_level() met a member that had just called exec.
 */
static void raise_level(struct mrc_monitor *monitor, unsigned int level)
{
	struct mrc_member *member;

	if (level <= monitor->samples.level || level > MRC_MAX_LEVEL ||
	    monitor->samples.touched_count)
		return;
	monitor->samples.level = level;
	list_for_each_entry(member, &monitor->group.members, link)
		mrc_scan_thin(&monitor->scanner, member);
	mrc_samples_thin(&monitor->samples);
	monitor->pace.settled_ticks = 0;
}

/* Note whether exec has replaced the address space, and make room for its samples. */
static void inspect(struct mrc_monitor *monitor, struct mrc_member *member, struct mm_struct *mm,
		    u64 space_id)
{
	u64 pages = get_mm_rss(mm) + get_mm_counter(mm, MM_SWAPENTS), hugetlb_pages = 0;
	bool starting = !monitor->samples.count;

	if (member->space_id != space_id) {
		if (member->space_id)
			member->finding = MRC_FIND_NEW;
		member->space_id = space_id;
		member->incomplete = true;
	}
#ifdef CONFIG_HUGETLB_PAGE
	hugetlb_pages = max(atomic_long_read(&mm->hugetlb_usage), 0L);
#endif
	monitor->status.hugetlb_pages = max(monitor->status.hugetlb_pages, hugetlb_pages);
	/* Not every size of hugetlb page is sampled, so they only say where to start. */
	raise_level(monitor,
		    mrc_pace_least_level(pages + (starting ? hugetlb_pages : 0), starting));
}

/* Returns 0 if the member was read, or an error of mrc_member_get_mm(). */
static int read_member(struct mrc_monitor *monitor, struct mrc_member *member, u64 faults)
{
	u64 space_id;
	struct mm_struct *mm = mrc_member_get_mm(member, &space_id);
	bool done;

	if (IS_ERR(mm))
		return PTR_ERR(mm);
	inspect(monitor, member, mm, space_id);
	done = mrc_scan(&monitor->scanner, member, mm, faults);
	mrc_tlb_expire(mm, &monitor->cpus);
	mrc_member_add_cpus(member, &monitor->cpus);
	/* The last user tears the address space down, which is not for a tick to do. */
	mmput_async(mm);
	monitor->status.stalls += !done;
	return done ? 0 : -EAGAIN;
}

static unsigned int flush_tlbs(struct mrc_monitor *monitor)
{
	unsigned int flushes = cpumask_weight(&monitor->cpus);

	if (flushes)
		mrc_tlb_flush(&monitor->cpus);
	cpumask_clear(&monitor->cpus);
	monitor->status.flushes += flushes;
	return flushes;
}

struct tick {
	u64 least_cpu_ns; /* a sleeping member that has run for less is not read */
	u64 cpu_ns;	  /* of the members whose touches were counted */
	bool read_any;
	bool incomplete;
};

static void tick_member(struct mrc_monitor *monitor, struct mrc_member *member, struct tick *tick)
{
	struct mrc_usage usage = mrc_member_usage(member);
	u64 cpu_ns = usage.cpu_ns - member->seen_cpu_ns;
	enum mrc_finding finding = member->finding;
	int error;

	monitor->scanner.work += THREAD_WORK * usage.threads;
	if (!usage.alive) {
		monitor->status.unseen_ns += cpu_ns;
		drop_member(monitor, member);
		return;
	}
	if (cpu_ns < tick->least_cpu_ns && !usage.running && !member->incomplete)
		return;
	tick->read_any = true;
	error = read_member(monitor, member, usage.faults);
	if (error == -EACCES || error == -EXDEV) {
		monitor->status.denied += error == -EACCES;
		drop_member(monitor, member);
	} else if (error) {
		tick->incomplete |= member->incomplete;
	} else if (finding != MRC_FIND_FINER) {
		tick->cpu_ns += finding == MRC_FIND_NEW ? cpu_ns : 0;
		member->seen_cpu_ns = usage.cpu_ns;
	}
}

/* A search that was cut short has let go of samples that may well be mapped still. */
static void reap(struct mrc_monitor *monitor, const struct tick *tick)
{
	struct mrc_samples *samples = &monitor->samples;

	if (!samples->dying &&
	    (u16)(samples->now_seconds - monitor->reaped_at_seconds) < REAP_SECONDS)
		return;
	if (tick->incomplete && monitor->reaps_put_off++ < MAX_REAPS_PUT_OFF)
		return;
	mrc_samples_reap(samples);
	monitor->reaped_at_seconds = samples->now_seconds;
	monitor->reaps_put_off = 0;
	monitor->scanner.work += samples->made / SAMPLES_REAPED_PER_WORK;
}

static void age(struct mrc_monitor *monitor)
{
	u64 periods, delta = MRC_DELTA_ONE;

	/* Without ageing, the sums for a terabyte would wrap within an hour. Halving keeps rates. */
	if (max3(monitor->status.stride_sum, monitor->status.touches,
		 monitor->status.large_pages_sum) > MAX_SUM)
		mrc_stack_age(&monitor->samples.stack, &monitor->status, MRC_DELTA_ONE / 2);
	if (!monitor->ageing_ns)
		return;
	periods = div64_u64(monitor->status.seen_ns - monitor->aged_at_ns, monitor->ageing_ns);
	if (!periods)
		return;
	monitor->aged_at_ns += periods * monitor->ageing_ns;
	for (u64 square = monitor->delta; periods; periods /= 2) {
		if (periods % 2)
			delta = delta * square / MRC_DELTA_ONE;
		square = square * square / MRC_DELTA_ONE;
	}
	mrc_stack_age(&monitor->samples.stack, &monitor->status, delta);
	monitor->scanner.work += AGEING_WORK;
}

/*
 * Whether many sampled pages of files or shared memory are in no page table just now. The new
 * samples beside them could not be found, and would later pass for first touches.
 */
static bool many_are_hidden(const struct mrc_samples *samples)
{
	unsigned int hidden = 0;

	for (u16 index = 1; index <= samples->made; index++) {
		const struct mrc_sample *sample = &samples->all[index];

		if (sample->kind == MRC_CACHED || sample->kind == MRC_UNLINKED)
			hidden += !sample->slots || !sample->frame;
	}
	return hidden > samples->count / MAX_HIDDEN_SHARE;
}

/* The new samples are found at once, so that pages made from now on are not taken for them. */
static void lower_level(struct mrc_monitor *monitor)
{
	struct mrc_member *member;

	monitor->pace.settled_ticks = 0;
	if (many_are_hidden(&monitor->samples))
		return;
	monitor->samples.level--;
	list_for_each_entry(member, &monitor->group.members, link) {
		if (member->finding == MRC_FIND_NEW && member->space_id)
			member->finding = MRC_FIND_FINER;
		member->incomplete = true;
		if (member->finding == MRC_FIND_FINER)
			read_member(monitor, member, mrc_member_usage(member).faults);
	}
}

static void adjust_level(struct mrc_monitor *monitor, bool may_lower)
{
	struct mrc_census census = {
		.samples = monitor->samples.count,
		.stacked = monitor->samples.stack.samples,
		.seen_ns = monitor->status.seen_ns,
	};
	const struct mrc_member *member;
	int step;

	list_for_each_entry(member, &monitor->group.members, link)
		census.slots += member->filled_slots;
	step = monitor->scanner.crowded ? 1 : mrc_pace_level_step(&monitor->pace, &census);
	monitor->scanner.crowded = false;
	if (step > 0)
		raise_level(monitor, monitor->samples.level + 1);
	else if (step < 0 && may_lower && monitor->samples.level && census.slots)
		lower_level(monitor);
}

static u64 begin_work(struct mrc_monitor *monitor, u64 now_ns)
{
	monitor->samples.now_seconds = div_u64(now_ns, NSEC_PER_SEC);
	monitor->scanner.waits = 0;
	monitor->scanner.waited_ns = 0;
	monitor->scanner.work = 0;
	monitor->scanner.reads = 0;
	mrc_group_admit(&monitor->group);
	return local_clock();
}

static void end_work(struct mrc_monitor *monitor, u64 began_ns, bool read_any)
{
	unsigned int flushes = flush_tlbs(monitor);
	u64 took_ns = max_t(s64, local_clock() - began_ns - monitor->scanner.waited_ns, 0);

	monitor->status.busy_ns += took_ns;
	monitor->status.reads += monitor->scanner.reads;
	if (read_any)
		mrc_pace_charge_tick(&monitor->pace, took_ns, monitor->scanner.work, flushes);
	else
		mrc_pace_charge_poll(&monitor->pace, took_ns);
}

static void run_tick(struct mrc_monitor *monitor, u64 now_ns)
{
	struct tick tick = { .least_cpu_ns = mrc_pace_tick_ns(&monitor->pace) / MIN_TICK_SHARE };
	struct mrc_samples *samples = &monitor->samples;
	u64 began_ns = begin_work(monitor, now_ns);
	struct mrc_member *member, *next;

	if (now_ns - monitor->swept_at_ns >= MAX_UNREAD_NS) {
		monitor->swept_at_ns = now_ns;
		tick.least_cpu_ns = 1;
	}
	list_for_each_entry_safe(member, next, &monitor->group.members, link)
		tick_member(monitor, member, &tick);
	reap(monitor, &tick);
	if (tick.read_any) {
		monitor->scanner.work +=
			SAMPLE_COMMIT_WORK * samples->touched_count + samples->stack.in_use;
		if (!mrc_samples_commit(samples, &monitor->status, tick.cpu_ns))
			monitor->status.unseen_ns += tick.cpu_ns;
		age(monitor);
		mrc_pace_note_cpu(&monitor->pace, tick.cpu_ns);
		adjust_level(monitor, !tick.incomplete);
		monitor->status.ticks++;
		monitor->ticked_at_ns = now_ns;
	}
	monitor->polled_at_ns = now_ns;
	WRITE_ONCE(monitor->group.dozing, !tick.read_any);
	end_work(monitor, began_ns, tick.read_any);
}

static u64 next_due_ns(struct mrc_monitor *monitor)
{
	u64 due_ns = monitor->ticked_at_ns + mrc_pace_tick_ns(&monitor->pace);
	u64 idle_ns = monitor->polled_at_ns - monitor->ticked_at_ns;

	if (!READ_ONCE(monitor->group.dozing))
		return due_ns;
	return max(due_ns, monitor->polled_at_ns + mrc_pace_poll_ns(&monitor->pace, idle_ns));
}

/* The work may be queued at any time. It ticks only when the budget allows. */
static void work(struct work_struct *work)
{
	struct mrc_monitor *monitor = container_of(work, struct mrc_monitor, work);
	u64 now_ns;

	mutex_lock(&monitor->mutex);
	now_ns = ktime_get_ns();
	if (!monitor->stopping && now_ns >= next_due_ns(monitor))
		run_tick(monitor, now_ns);
	if (!monitor->stopping && READ_ONCE(monitor->group.count)) {
		u64 due_ns = next_due_ns(monitor);

		hrtimer_start_range_ns(&monitor->timer, due_ns,
				       (max(due_ns, now_ns) - now_ns) / TIMER_SLACK_SHARE,
				       HRTIMER_MODE_ABS);
	}
	mutex_unlock(&monitor->mutex);
}

static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	queue_work(workqueue, &container_of(timer, struct mrc_monitor, timer)->work);
	return HRTIMER_NORESTART;
}

static void wake(struct mrc_group *group)
{
	WRITE_ONCE(group->dozing, false);
	queue_work(workqueue, &container_of(group, struct mrc_monitor, group)->work);
}

struct mrc_monitor *mrc_monitor_new(const struct mrc_rules *rules)
{
	struct mrc_monitor *monitor = kzalloc(sizeof(*monitor), GFP_KERNEL);

	if (!monitor)
		return NULL;
	if (!mrc_samples_init(&monitor->samples)) {
		mrc_samples_free(&monitor->samples);
		kfree(monitor);
		return NULL;
	}
	mutex_init(&monitor->mutex);
	hrtimer_setup(&monitor->timer, on_timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	INIT_WORK(&monitor->work, work);
	INIT_LIST_HEAD(&monitor->group.members);
	INIT_LIST_HEAD(&monitor->group.joining);
	monitor->group.rules = *rules;
	monitor->group.wake = wake;
	monitor->pace.budget_ppm = MRC_DEFAULT_BUDGET_PPM;
	monitor->scanner.samples = &monitor->samples;
	monitor->scanner.seed = get_random_u64();
	return monitor;
}

/* Forks and the timer queue the work, and only the work starts the timer: stop them in turn. */
void mrc_monitor_free(struct mrc_monitor *monitor)
{
	mutex_lock(&monitor->mutex);
	monitor->stopping = true;
	mrc_group_clear(&monitor->group);
	mutex_unlock(&monitor->mutex);
	hrtimer_cancel(&monitor->timer);
	cancel_work_sync(&monitor->work);
	mutex_destroy(&monitor->mutex);
	mrc_samples_free(&monitor->samples);
	kfree(monitor);
}

void mrc_monitor_set_budget(struct mrc_monitor *monitor, u32 budget_ppm)
{
	mutex_lock(&monitor->mutex);
	monitor->pace.budget_ppm = budget_ppm;
	mutex_unlock(&monitor->mutex);
	queue_work(workqueue, &monitor->work);
}

void mrc_monitor_set_ageing(struct mrc_monitor *monitor, u64 period_ns, u32 delta)
{
	mutex_lock(&monitor->mutex);
	if (!monitor->ageing_ns)
		monitor->aged_at_ns = monitor->status.seen_ns;
	monitor->ageing_ns = period_ns;
	monitor->delta = delta;
	mutex_unlock(&monitor->mutex);
}

/* What is resident is noted before returning, so that all that comes later is a first touch. */
static int add(struct mrc_monitor *monitor, struct task_struct *task)
{
	struct mrc_member *member = mrc_group_add(&monitor->group, task);
	struct mrc_usage usage;
	int error;

	if (IS_ERR(member))
		return PTR_ERR(member);
	member->finding = MRC_FIND_RESIDENT;
	usage = mrc_member_usage(member);
	member->seen_cpu_ns = usage.cpu_ns;
	error = read_member(monitor, member, usage.faults);
	if (error && error != -EAGAIN) {
		drop_member(monitor, member);
		return error;
	}
	adjust_level(monitor, false);
	return 0;
}

int mrc_monitor_add(struct mrc_monitor *monitor, struct task_struct *task)
{
	u64 now_ns, began_ns;
	bool first;
	int error;

	mutex_lock(&monitor->mutex);
	now_ns = ktime_get_ns();
	began_ns = begin_work(monitor, now_ns);
	first = list_empty(&monitor->group.members);
	error = add(monitor, task);
	if (!error) {
		end_work(monitor, began_ns, true);
		if (first)
			monitor->ticked_at_ns = monitor->polled_at_ns = now_ns;
		wake(&monitor->group);
	}
	mutex_unlock(&monitor->mutex);
	return error;
}

int mrc_monitor_remove(struct mrc_monitor *monitor, struct task_struct *task)
{
	struct mrc_member *member;
	int error = -ESRCH;

	mutex_lock(&monitor->mutex);
	member = mrc_group_find(&monitor->group, task);
	if (member) {
		monitor->status.unseen_ns += mrc_member_usage(member).cpu_ns - member->seen_cpu_ns;
		drop_member(monitor, member);
		error = 0;
	}
	mutex_unlock(&monitor->mutex);
	return error;
}

static int read_locked(struct mrc_monitor *monitor, struct mrc_reader *reader)
{
	const struct mrc_stack *stack = &monitor->samples.stack;
	struct mrc_status *status = &monitor->status;
	unsigned int bin_count = 0;
	struct mrc_bin bin;
	int error;

	status->tick_ns = mrc_pace_tick_ns(&monitor->pace);
	status->lost = READ_ONCE(monitor->group.lost);
	status->members = READ_ONCE(monitor->group.count);
	status->samples = monitor->samples.count;
	status->stride_pages = BIT(monitor->samples.level);
	status->memory_bytes = mrc_room_bytes(sizeof(*monitor)) +
			       mrc_samples_bytes(&monitor->samples) +
			       GROUP_BYTES(status->members, monitor->scanner.slot_room);
	for (unsigned int index = 0; index < MRC_BINS; index++)
		bin_count += mrc_stack_read(stack, index, &bin);
	error = reader->status(reader, status, bin_count);
	for (unsigned int index = 0; !error && index < MRC_BINS; index++)
		if (mrc_stack_read(stack, index, &bin))
			error = reader->bin(reader, &bin);
	return error;
}

int mrc_monitor_read(struct mrc_monitor *monitor, struct mrc_reader *reader)
{
	int error;

	mutex_lock(&monitor->mutex);
	error = read_locked(monitor, reader);
	mutex_unlock(&monitor->mutex);
	return error;
}

/* A tick that waited behind its own target would be long, and raise the floor. */
int mrc_monitors_init(void)
{
	workqueue = alloc_workqueue("mrc", WQ_UNBOUND | WQ_HIGHPRI | WQ_FREEZABLE, 0);
	return workqueue ? 0 : -ENOMEM;
}

void mrc_monitors_exit(void)
{
	destroy_workqueue(workqueue);
	mrc_tlb_drain();
}
