// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/supervisor.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <syslog.h>
#include <systemd/sd-daemon.h>
#include <systemd/sd-event.h>
#include <unistd.h>

#include "apply/transaction.h"
#include "base/term.h"
#include "mrcctl/apply/supervised_plan.h"

#define IDLE_SECONDS 1.0
#define LOCK_WAIT_MS 100U
#define TIMER_ACCURACY_USEC 500U

struct supervisor {
	struct journal_dir *dir;
	bool is_service;
	int lock_fd;
	struct supervised_plan plans[SLOT_PROBE];
	sd_event_source *timer;
};

/* Leaves @log empty. */
static void write_log(const struct supervisor *supervisor, struct notes *log)
{
	for (size_t i = 0; i < log->count; i++) {
		char *text = term_escape(log->items[i]);

		if (text && supervisor->is_service)
			(void)fprintf(stderr, "%s\n", text);
		else if (text)
			syslog(LOG_NOTICE, "%s", text);
		free(text);
	}
	notes_free(log);
}

/* Returns when to come again, or 0 if a background supervisor is no longer needed. */
static double run_plans(struct supervisor *supervisor, struct notes *log)
{
	double due = clock_seconds(CLOCK_MONOTONIC) + IDLE_SECONDS;
	bool needed = supervisor->is_service;

	if (!needed && lock_file_is_held(supervisor->dir, SERVICE_LOCK))
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(supervisor->plans); i++) {
		struct supervised_plan *plan = &supervisor->plans[i];

		if (supervised_plan_run(plan, supervisor->dir, log)) {
			needed = true;
			due = MIN(due, plan->due_seconds);
		}
	}
	return needed ? due : 0;
}

static int on_timer(sd_event_source *timer, uint64_t usec UNUSED, void *data)
{
	struct supervisor *supervisor = data;
	struct notes log = { 0 };
	struct mrc_error err;
	int status = journal_dir_lock(supervisor->dir, LOCK_WAIT_MS, &err);
	double due = status ? clock_seconds(CLOCK_MONOTONIC) : run_plans(supervisor, &log);

	/* Under the lock, so that no applier counts on a supervisor that is leaving. */
	if (!due)
		lock_file_release(&supervisor->lock_fd);
	journal_dir_unlock(supervisor->dir);
	/* With the directory gone, only this process still knows the way back. */
	if (status && status != -EWOULDBLOCK) {
		notes_add(&log, "Reverting every plan: %s.", err.text);
		for (size_t i = 0; i < ARRAY_SIZE(supervisor->plans); i++)
			supervised_plan_revert(&supervisor->plans[i], supervisor->dir, &log);
		due = 0;
	}
	write_log(supervisor, &log);
	if (!due)
		return sd_event_exit(sd_event_source_get_event(timer), status);
	(void)sd_event_source_set_time(timer, (uint64_t)(due * 1e6) + 1);
	return sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
}

static int on_journal_change(sd_event_source *source UNUSED,
			     const struct inotify_event *event UNUSED, void *data)
{
	const struct supervisor *supervisor = data;

	return sd_event_source_set_time(supervisor->timer, 0);
}

static int add_signals(sd_event *event)
{
	static const int stops[] = { SIGTERM, SIGINT, SIGHUP };
	sigset_t blocked;
	int status = 0;

	sigemptyset(&blocked);
	for (size_t i = 0; status >= 0 && i < ARRAY_SIZE(stops); i++) {
		sigaddset(&blocked, stops[i]);
		sigprocmask(SIG_BLOCK, &blocked, NULL);
		status = sd_event_add_signal(event, NULL, stops[i], NULL, NULL);
	}
	return status;
}

static int run_loop(struct supervisor *supervisor)
{
	sd_event *event = NULL;
	int status = sd_event_new(&event);

	for (enum slot slot = 0; slot < ARRAY_SIZE(supervisor->plans); slot++)
		supervised_plan_init(&supervisor->plans[slot], slot);
	if (status >= 0)
		status = add_signals(event);
	if (status >= 0)
		status = sd_event_add_time(event, &supervisor->timer, CLOCK_MONOTONIC, 0,
					   TIMER_ACCURACY_USEC, on_timer, supervisor);
	if (status >= 0) {
		/* Only to act sooner: the timer finds every change too. */
		(void)sd_event_add_inotify(event, NULL, supervisor->dir->path,
					   IN_MOVED_TO | IN_DELETE, on_journal_change, supervisor);
		if (supervisor->is_service) {
			(void)sd_event_set_watchdog(event, true);
			(void)sd_notify(0, "READY=1");
		}
		status = sd_event_loop(event);
	}
	for (size_t i = 0; i < ARRAY_SIZE(supervisor->plans); i++)
		supervised_plan_free(&supervisor->plans[i]);
	sd_event_source_unref(supervisor->timer);
	sd_event_unref(event);
	return status;
}

/* Recovery reverts what needs a supervisor, unless another has come. */
static void stop_supervising(struct supervisor *supervisor)
{
	struct notes log = { 0 };
	struct mrc_error err;
	int status;

	do
		status = journal_dir_lock(supervisor->dir, APPLY_LOCK_TIMEOUT_MS, &err);
	while (status == -EWOULDBLOCK);
	lock_file_release(&supervisor->lock_fd);
	if (status || transaction_recover_all(supervisor->dir, &log, &err))
		notes_add(&log, "%s", err.text);
	journal_dir_unlock(supervisor->dir);
	write_log(supervisor, &log);
}

static _Noreturn void work(struct supervisor *supervisor, pid_t parent)
{
	prctl(PR_SET_PDEATHSIG, SIGTERM);
	if (getppid() == parent)
		(void)run_loop(supervisor);
	if (supervisor->lock_fd >= 0)
		stop_supervising(supervisor);
	_exit(EXIT_SUCCESS);
}

/* Two processes watch each other, so that when either is killed the other thaws and reverts. */
static _Noreturn void watch_worker(struct supervisor *supervisor)
{
	pid_t parent = getpid(), worker;
	int signal_number = 0, outcome = 0;
	sigset_t awaited;

	sigemptyset(&awaited);
	sigaddset(&awaited, SIGCHLD);
	sigaddset(&awaited, SIGTERM);
	sigaddset(&awaited, SIGINT);
	sigaddset(&awaited, SIGHUP);
	sigprocmask(SIG_BLOCK, &awaited, NULL);
	(void)signal(SIGCHLD, SIG_DFL);
	worker = fork();
	if (!worker)
		work(supervisor, parent);
	while (worker > 0 && !waitpid(worker, &outcome, WNOHANG))
		if (!sigwait(&awaited, &signal_number) && signal_number != SIGCHLD)
			kill(worker, SIGTERM);
	if (worker < 0 || !WIFEXITED(outcome) || WEXITSTATUS(outcome))
		stop_supervising(supervisor);
	_exit(EXIT_SUCCESS);
}

/* Keeps nothing of the caller's: no terminal, no pipe that it waits on, no lock. */
static void detach(int *lock_fd)
{
	int null = open("/dev/null", O_RDWR), kept = fcntl(*lock_fd, F_DUPFD, STDERR_FILENO + 1);

	setsid();
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		dup2(null, fd);
	*lock_fd = dup2(kept, STDERR_FILENO + 1);
	closefrom(STDERR_FILENO + 2);
	if (chdir("/"))
		syslog(LOG_WARNING, "cannot leave the working directory: %s", strerror(errno));
	prctl(PR_SET_NAME, "mrcd-supervise");
	openlog("mrcd-supervise", LOG_PID, LOG_DAEMON);
	/* It must outlive a shortage of memory, because it is what lifts the limits. */
	process_avoid_oom_kill();
}

int supervisor_ensure(const struct journal_dir *dir, struct mrc_error *err)
{
	struct journal_dir own = *dir;
	struct supervisor supervisor = { .dir = &own };
	int status = 0;
	pid_t child;

	if (lock_file_is_held(dir, SUPERVISOR_LOCK))
		return 0;
	supervisor.lock_fd = lock_file_take(dir, SUPERVISOR_LOCK, err);
	if (supervisor.lock_fd < 0)
		return supervisor.lock_fd;
	child = fork();
	if (!child) {
		own.lock_fd = -1;
		detach(&supervisor.lock_fd);
		watch_worker(&supervisor);
	}
	if (child < 0)
		status = mrc_fail(err, errno, "cannot start a supervisor: %s", strerror(errno));
	close(supervisor.lock_fd);
	return status;
}

static int start_service(struct supervisor *supervisor, int *service_fd, struct mrc_error *err)
{
	struct notes log = { 0 };
	struct journal_dir *dir = supervisor->dir;
	int status = journal_dir_lock(dir, APPLY_LOCK_TIMEOUT_MS, err);

	if (!status && lock_file_is_held(dir, SERVICE_LOCK))
		status = mrc_fail(err, EBUSY, "%s is supervised already", dir->path);
	if (!status)
		status = transaction_recover_all(dir, &log, err);
	if (!status)
		status = *service_fd = lock_file_take(dir, SERVICE_LOCK, err);
	if (status >= 0)
		status = supervisor->lock_fd = lock_file_take(dir, SUPERVISOR_LOCK, err);
	journal_dir_unlock(dir);
	write_log(supervisor, &log);
	return status < 0 ? status : 0;
}

int supervisor_serve(struct journal_dir *dir, struct mrc_error *err)
{
	struct supervisor supervisor = { .dir = dir, .is_service = true, .lock_fd = -1 };
	int service_fd = -1, status = start_service(&supervisor, &service_fd, err);

	if (!status) {
		const struct revert_options plans = { .slots = SLOT_BIT(SLOT_PROBE) - 1 };
		struct apply_report report = { 0 };
		int outcome = run_loop(&supervisor);

		(void)sd_notify(0, "STOPPING=1");
		status = journal_dir_lock(dir, APPLY_LOCK_TIMEOUT_MS, err);
		status = status ?: transaction_revert(dir, &plans, &report, err);
		write_log(&supervisor, &report.notes);
		record_free(&apply_report_type, &report);
		if (outcome < 0)
			status = mrc_fail(err, -outcome, "cannot go on supervising %s: %s",
					  dir->path, strerror(-outcome));
	}
	lock_file_release(&supervisor.lock_fd);
	lock_file_release(&service_fd);
	journal_dir_unlock(dir);
	return status;
}
