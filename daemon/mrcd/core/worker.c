// SPDX-License-Identifier: GPL-2.0
#include "core/worker.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/queue.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* Root watches targets that other users can stall, so its lanes are wide. */
#define LANE_WORKERS_TRUSTED 32U
#define LANE_WORKERS_TRUSTED_BULK 4U /* each may take much memory */
#define LANE_WORKERS 2U
#define UNTRUSTED_WORKERS_MAX 64U
/* Enough at once for some hundreds of plans or imports; after that, as much as one target takes. */
#define BULK_CPU_SECONDS 0.5
#define BULK_SHARE 0.01
/* A call that took this long has left holes in the heap that are worth giving back. */
#define TRIM_AFTER_SECONDS 0.005
/* Several times what JSON takes that is nested to its limit. */
#define STACK_BYTES ((size_t)2 << 20)
/* The thread that holds a strand may only just have been thawed, with the whole daemon. */
#define ENTER_LEAST_SECONDS 0.5
/* A thread hoards the small blocks that it frees, by the hundred KiB, and only its end returns them. */
#define WORKER_LIFE_SECONDS 10.0
#define EVENTS_PER_POLL 256
/* One user can have thousands of ids in namespaces of their own, so all of those count as one. */
#define CONFINED_USER ((uid_t)-1)

struct lane {
	TAILQ_ENTRY(lane) link;
	uid_t user;
	enum work_kind kind;
	bool trusted;
	unsigned int strands, workers, width;
	struct bucket bucket;
	TAILQ_HEAD(, strand) ready;
};

struct strand {
	TAILQ_ENTRY(strand) link;
	struct lane *lane;
	TAILQ_HEAD(, task) woken;
	bool ready, held, freed;
	double held_since;
	unsigned int visitors; /* waiting in strand_enter() */
	pthread_cond_t vacant;
	struct bucket bucket;
	task_fn *epilogue;
	void *epilogue_data;
};

struct task {
	TAILQ_ENTRY(task) link;
	struct strand *strand;
	task_fn *run;
	void *data;
	int fd; /* or -1 */
	bool is_timer, woken;
};

/* The lock guards all of the above too. No task runs under it. */
static struct {
	pthread_mutex_t lock;
	pthread_cond_t work, quiet;
	int epoll_fd;
	TAILQ_HEAD(, lane) lanes; /* the one that has waited longest for its turn is first */
	unsigned int threads, idle, untrusted_workers;
	bool summoned; /* a worker is on its way to look for a task */
	bool stopping;
	double progress_at; /* when a task last began */
} pool = {
	.lock = PTHREAD_MUTEX_INITIALIZER,
	.work = PTHREAD_COND_INITIALIZER,
	.quiet = PTHREAD_COND_INITIALIZER,
	.epoll_fd = -1,
	.lanes = TAILQ_HEAD_INITIALIZER(pool.lanes),
};

static void wait_until(pthread_cond_t *condition, double deadline)
{
	struct timespec until = timespec_of(deadline);

	pthread_cond_clockwait(condition, &pool.lock, CLOCK_MONOTONIC, &until);
}

static struct lane *next_lane(void)
{
	struct lane *lane;

	TAILQ_FOREACH(lane, &pool.lanes, link) {
		bool has_room = lane->workers < lane->width &&
				(lane->trusted || pool.untrusted_workers < UNTRUSTED_WORKERS_MAX);

		if (has_room && !TAILQ_EMPTY(&lane->ready) && !bucket_wait(&lane->bucket))
			return lane;
	}
	return NULL;
}

/* Keeps a strand in its lane's queue for just as long as a worker could take it. */
static void requeue(struct strand *strand)
{
	bool ready = !TAILQ_EMPTY(&strand->woken) && !strand->held && !strand->visitors;

	if (ready && !strand->ready)
		TAILQ_INSERT_TAIL(&strand->lane->ready, strand, link);
	else if (!ready && strand->ready)
		TAILQ_REMOVE(&strand->lane->ready, strand, link);
	strand->ready = ready;
}

static bool set_woken(struct task *task, bool woken)
{
	if (woken == task->woken)
		return false;
	if (woken)
		TAILQ_INSERT_TAIL(&task->strand->woken, task, link);
	else
		TAILQ_REMOVE(&task->strand->woken, task, link);
	task->woken = woken;
	requeue(task->strand);
	return true;
}

static void hold(struct strand *strand)
{
	strand->held = true;
	strand->held_since = clock_seconds(CLOCK_MONOTONIC);
	requeue(strand);
}

static void destroy_strand(struct strand *strand)
{
	strand->lane->strands--;
	pthread_cond_destroy(&strand->vacant);
	free(strand);
}

static void release(struct strand *strand)
{
	strand->held = false;
	requeue(strand);
	pthread_cond_broadcast(&strand->vacant);
	if (strand->freed)
		destroy_strand(strand);
}

/* A timer may be a twentieth late. Rounding to a power of two lets many share one wake-up. */
static int arm(struct task *timer, double seconds)
{
	double wait = fmin(fmax(seconds, 0), 86400), grain = exp2(floor(log2(wait / 20 + 1e-6)));
	double when = ceil((clock_seconds(CLOCK_MONOTONIC) + wait) / grain) * grain;
	struct itimerspec setting = { .it_value = timespec_of(when) };

	return timerfd_settime(timer->fd, TFD_TIMER_ABSTIME, &setting, NULL) ? -errno : 0;
}

/* Users who have run out of credit divide one share, however many of them there are. */
static void charge(struct lane *lane, double cost)
{
	struct lane *other;

	bucket_pay(&lane->bucket, cost);
	if (!bucket_wait(&lane->bucket))
		return;
	TAILQ_FOREACH(other, &pool.lanes, link)
		if (other != lane && bucket_wait(&other->bucket))
			bucket_pay(&lane->bucket, cost);
}

static void summon(void);

/* Lets go of the lock meanwhile. The task may be gone afterwards. */
static void run_task(struct lane *lane, struct strand *strand, const struct task *task)
{
	const struct task taken = *task;
	double began, cost;

	lane->workers++;
	pool.untrusted_workers += !lane->trusted;
	hold(strand);
	pool.progress_at = strand->held_since;
	summon();
	pthread_mutex_unlock(&pool.lock);

	began = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	taken.run(taken.data);
	if (strand->epilogue)
		strand->epilogue(strand->epilogue_data);
	if (lane->kind == WORK_BULK_CALL &&
	    clock_seconds(CLOCK_THREAD_CPUTIME_ID) - began > TRIM_AFTER_SECONDS)
		malloc_trim(0);
	cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - began;

	pthread_mutex_lock(&pool.lock);
	if (taken.is_timer)
		bucket_pay(&strand->bucket, cost);
	charge(lane, cost);
	lane->workers--;
	pool.untrusted_workers -= !lane->trusted;
	release(strand);
}

static void take_turn(struct lane *lane)
{
	struct strand *strand = TAILQ_FIRST(&lane->ready);
	struct task *task = TAILQ_FIRST(&strand->woken);
	double wait = task->is_timer ? bucket_wait(&strand->bucket) : 0;

	TAILQ_REMOVE(&pool.lanes, lane, link);
	TAILQ_INSERT_TAIL(&pool.lanes, lane, link);
	set_woken(task, false);
	if (wait > 0)
		arm(task, wait);
	else
		run_task(lane, strand, task);
}

static void *work(void *data UNUSED)
{
	double retire_at = clock_seconds(CLOCK_MONOTONIC) + WORKER_LIFE_SECONDS;
	struct lane *lane;

	pthread_mutex_lock(&pool.lock);
	for (;;) {
		pool.summoned = false;
		while ((lane = next_lane()))
			take_turn(lane);
		if (clock_seconds(CLOCK_MONOTONIC) >= retire_at || pool.stopping)
			break;
		pool.idle++;
		wait_until(&pool.work, retire_at);
		pool.idle--;
	}
	pool.threads--;
	pthread_cond_signal(&pool.quiet);
	pthread_mutex_unlock(&pool.lock);
	return NULL;
}

/* One worker at a time: it summons the next. If no thread can be made, a later poll tries again. */
static void summon(void)
{
	pthread_attr_t attributes;
	pthread_t thread;

	if (pool.summoned || !next_lane())
		return;
	if (pool.idle) {
		pool.summoned = true;
		pthread_cond_signal(&pool.work);
		return;
	}
	pthread_attr_init(&attributes);
	pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	pool.summoned = !pthread_create(&thread, &attributes, work, NULL);
	pool.threads += pool.summoned;
	pthread_attr_destroy(&attributes);
}

static struct lane *lane_of(const struct peer *peer, enum work_kind kind)
{
	uid_t user = peer->confined ? CONFINED_USER : peer->uid;
	struct lane *lane;

	TAILQ_FOREACH(lane, &pool.lanes, link)
		if (lane->user == user && lane->kind == kind)
			return lane;
	lane = malloc(sizeof(*lane));
	if (!lane)
		return NULL;
	*lane = (struct lane){ .user = user, .kind = kind, .trusted = !user || user == geteuid() };
	if (kind != WORK_BULK_CALL)
		lane->width = lane->trusted ? LANE_WORKERS_TRUSTED : LANE_WORKERS;
	else /* Work is paid for afterwards, so a lane that pays runs up one debt at a time. */
		lane->width = lane->trusted ? LANE_WORKERS_TRUSTED_BULK : 1;
	if (!lane->trusted && kind == WORK_BULK_CALL)
		lane->bucket = (struct bucket){ .budget = { .share = BULK_SHARE,
							    .credit = BULK_CPU_SECONDS },
						.depth = BULK_CPU_SECONDS };
	TAILQ_INIT(&lane->ready);
	TAILQ_INSERT_TAIL(&pool.lanes, lane, link);
	return lane;
}

/* A lane is kept until its bucket is full again, or leaving and coming back would fill it. */
static void drop_unused_lanes(void)
{
	for (struct lane *lane = TAILQ_FIRST(&pool.lanes), *next; lane; lane = next) {
		next = TAILQ_NEXT(lane, link);
		if (lane->strands)
			continue;
		bucket_pay(&lane->bucket, 0);
		if (lane->bucket.budget.share && lane->bucket.budget.credit < lane->bucket.depth)
			continue;
		TAILQ_REMOVE(&pool.lanes, lane, link);
		free(lane);
	}
}

struct strand *strand_new(const struct peer *user, enum work_kind kind)
{
	struct strand *strand = calloc(1, sizeof(*strand));

	if (!strand)
		return NULL;
	pthread_mutex_lock(&pool.lock);
	strand->lane = lane_of(user, kind);
	if (strand->lane)
		strand->lane->strands++;
	pthread_mutex_unlock(&pool.lock);
	if (!strand->lane) {
		free(strand);
		return NULL;
	}
	TAILQ_INIT(&strand->woken);
	pthread_cond_init(&strand->vacant, NULL);
	return strand;
}

void strand_free(struct strand *strand)
{
	if (!strand)
		return;
	pthread_mutex_lock(&pool.lock);
	strand->freed = true;
	if (!strand->held)
		destroy_strand(strand);
	pthread_mutex_unlock(&pool.lock);
}

bool strand_enter(struct strand *strand, double seconds)
{
	double least = clock_seconds(CLOCK_MONOTONIC) + ENTER_LEAST_SECONDS;
	bool entered;

	pthread_mutex_lock(&pool.lock);
	strand->visitors++;
	/* Counted from when its thread took it, so that nobody waits for one that is stuck. */
	while (strand->held) {
		double deadline = fmax(strand->held_since + seconds, least);

		if (clock_seconds(CLOCK_MONOTONIC) >= deadline)
			break;
		wait_until(&strand->vacant, deadline);
	}
	strand->visitors--;
	entered = !strand->held;
	if (entered)
		hold(strand);
	pthread_mutex_unlock(&pool.lock);
	return entered;
}

void strand_leave(struct strand *strand)
{
	if (strand->epilogue)
		strand->epilogue(strand->epilogue_data);
	pthread_mutex_lock(&pool.lock);
	release(strand);
	summon();
	pthread_mutex_unlock(&pool.lock);
}

void strand_set_epilogue(struct strand *strand, task_fn *run, void *data)
{
	strand->epilogue = run;
	strand->epilogue_data = data;
}

struct bucket *strand_bucket(struct strand *strand)
{
	return &strand->bucket;
}

static struct task *make_task(struct task model)
{
	struct task *task = malloc(sizeof(*task));
	struct epoll_event event = { .events = EPOLLIN | EPOLLET, .data.ptr = task };

	if (!task)
		return NULL;
	pthread_mutex_lock(&pool.lock);
	*task = model;
	if (task->fd >= 0 && epoll_ctl(pool.epoll_fd, EPOLL_CTL_ADD, task->fd, &event)) {
		free(task);
		task = NULL;
	}
	pthread_mutex_unlock(&pool.lock);
	return task;
}

struct task *task_new(struct strand *strand, task_fn *run, void *data)
{
	return task_new_reader(strand, -1, run, data);
}

struct task *task_new_reader(struct strand *strand, int fd, task_fn *run, void *data)
{
	return make_task((struct task){ .strand = strand, .run = run, .data = data, .fd = fd });
}

int task_timer(struct strand *strand, struct task **timer, double seconds, task_fn *run, void *data)
{
	struct task model = { .strand = strand, .run = run, .data = data, .is_timer = true };
	int ret;

	if (!*timer) {
		model.fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
		if (model.fd < 0)
			return -errno;
		*timer = make_task(model);
	}
	if (!*timer) {
		close(model.fd);
		return -ENOMEM;
	}
	pthread_mutex_lock(&pool.lock);
	set_woken(*timer, false);
	ret = arm(*timer, seconds);
	pthread_mutex_unlock(&pool.lock);
	return ret;
}

void task_wake(struct task *task)
{
	pthread_mutex_lock(&pool.lock);
	set_woken(task, true);
	summon();
	pthread_mutex_unlock(&pool.lock);
}

bool task_cancel(struct task *task)
{
	bool cancelled;

	pthread_mutex_lock(&pool.lock);
	cancelled = set_woken(task, false);
	pthread_mutex_unlock(&pool.lock);
	return cancelled;
}

struct task *task_free(struct task *task)
{
	if (!task)
		return NULL;
	pthread_mutex_lock(&pool.lock);
	set_woken(task, false);
	if (task->fd >= 0)
		epoll_ctl(pool.epoll_fd, EPOLL_CTL_DEL, task->fd, NULL);
	pthread_mutex_unlock(&pool.lock);
	if (task->is_timer)
		close(task->fd);
	free(task);
	return NULL;
}

int workers_start(void)
{
	pool.stopping = false;
	if (pool.epoll_fd < 0)
		pool.epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	return pool.epoll_fd < 0 ? -errno : pool.epoll_fd;
}

void workers_poll(void)
{
	struct epoll_event events[EVENTS_PER_POLL];

	/* Under the lock, so that no task is freed between its event and its waking. */
	pthread_mutex_lock(&pool.lock);
	for (int i = 0, count = epoll_wait(pool.epoll_fd, events, EVENTS_PER_POLL, 0); i < count;
	     i++)
		set_woken(events[i].data.ptr, true);
	summon();
	drop_unused_lanes();
	pthread_mutex_unlock(&pool.lock);
}

bool workers_stop(double seconds)
{
	bool stopped;

	pthread_mutex_lock(&pool.lock);
	pool.stopping = true;
	pthread_cond_broadcast(&pool.work);
	pool.progress_at = clock_seconds(CLOCK_MONOTONIC);
	while (pool.threads && clock_seconds(CLOCK_MONOTONIC) < pool.progress_at + seconds)
		wait_until(&pool.quiet, pool.progress_at + seconds);
	stopped = !pool.threads;
	pthread_mutex_unlock(&pool.lock);
	return stopped;
}
