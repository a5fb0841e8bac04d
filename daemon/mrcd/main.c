// SPDX-License-Identifier: GPL-2.0
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "api/server.h"
#include "base/cli.h"
#include "base/paths.h"
#include "base/units.h"
#include "core/plugin.h"
#include "core/registry.h"

#define TICK_USEC 1000000
/* For a last curve to be read and saved. It is what a stuck target adds to stopping. */
#define STOP_SECONDS 5.0
#define LAST_CALLS_SECONDS 1.0

struct program {
	struct daemon daemon;
	const char *config_path; /* NULL for the usual one, which need not exist */
	const char *socket_path;
	const char *metrics;
	bool check_only, bound;
	int client_fd;
	sd_event *event;
	struct strand *strand;
	struct task *reload;
};

static int load_config(struct program *program, struct mrc_error *err)
{
	struct config loaded = { 0 }, *config = &loaded;
	int ret;

	/* The system's settings are not those of a daemon that serves one command. */
	if (program->config_path || (!program->daemon.is_private && !access(CONFIG_PATH, F_OK)))
		ret = config_load(program->config_path ? program->config_path : CONFIG_PATH, config,
				  err);
	else
		ret = config_parse("", "", config, err);
	if (ret)
		return ret;
	if (program->metrics)
		snprintf(config->metrics_listen, sizeof(config->metrics_listen), "%s",
			 program->metrics);
	pthread_mutex_lock(&program->daemon.lock);
	config_free(&program->daemon.config);
	program->daemon.config = loaded;
	pthread_mutex_unlock(&program->daemon.lock);
	monitors_reconfigure(&program->daemon);
	log_info("a target may take %s of one core, and all watches %s",
		 format_percent(config->target_budget).text,
		 format_percent(config->total_budget).text);
	return 0;
}

static void reload(void *program)
{
	struct mrc_error err;

	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%.0f", clock_seconds(CLOCK_MONOTONIC) * 1e6);
	if (load_config(program, &err))
		log_error("%s; the old settings stay in force", err.text);
	else
		plugins_reload();
	sd_notify(0, "READY=1");
}

static int on_reload(sd_event_source *source UNUSED, const struct signalfd_siginfo *info UNUSED,
		     void *task)
{
	task_wake(task);
	return 0;
}

static int on_tick(sd_event_source *source, uint64_t usec UNUSED, void *daemon)
{
	workers_poll();
	plugins_tick();
	monitors_tick(daemon);
	server_tick();
	sd_event_source_set_time_relative(source, TICK_USEC);
	return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

static int on_tasks(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
		    void *data UNUSED)
{
	workers_poll();
	return 0;
}

static int make_loop(struct program *program)
{
	static const struct peer root;
	sd_event **event = &program->event;
	int ret, tasks_fd = workers_start();
	sigset_t handled;

	sigemptyset(&handled);
	sigaddset(&handled, SIGHUP);
	sigaddset(&handled, SIGINT);
	sigaddset(&handled, SIGTERM);
	sigprocmask(SIG_BLOCK, &handled, NULL);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	if (tasks_fd < 0)
		return tasks_fd;
	program->strand = strand_new(&root, WORK_CHORE);
	if (!program->strand || !(program->reload = task_new(program->strand, reload, program)))
		return -ENOMEM;
	if ((ret = sd_event_default(event)) < 0 ||
	    (ret = sd_event_add_signal(*event, NULL, SIGINT, NULL, NULL)) < 0 ||
	    (ret = sd_event_add_signal(*event, NULL, SIGTERM, NULL, NULL)) < 0 ||
	    (ret = sd_event_add_signal(*event, NULL, SIGHUP, on_reload, program->reload)) < 0 ||
	    (ret = sd_event_add_io(*event, NULL, tasks_fd, EPOLLIN, on_tasks, NULL)) < 0 ||
	    (ret = sd_event_add_time_relative(*event, NULL, CLOCK_MONOTONIC, 0, TICK_USEC / 20,
					      on_tick, &program->daemon)) < 0 ||
	    (ret = sd_event_set_watchdog(*event, !program->daemon.is_private)) < 0)
		return ret;
	return server_start(&program->daemon, *event);
}

static int open_socket(struct program *program, struct mrc_error *err)
{
	int fd = SD_LISTEN_FDS_START;

	if (program->daemon.is_private)
		return server_serve(program->client_fd, err);
	if (sd_listen_fds(true) > 0) {
		if (sd_is_socket_unix(fd, SOCK_STREAM, 1, NULL, 0) <= 0)
			return mrc_fail(err, EINVAL, "the socket passed in is not a Unix listener");
	} else {
		fd = server_bind(program->socket_path, err);
		if (fd < 0)
			return fd;
		program->bound = true;
		log_info("listening on %s", program->socket_path);
	}
	return server_listen(fd, err);
}

/* Each process that is followed takes three descriptors. */
static void raise_file_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return;
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
}

/* Calls that are under way may start monitors, so they end first. */
static bool stop_work(struct daemon *daemon)
{
	server_stop();
	workers_stop(LAST_CALLS_SECONDS);
	monitors_stop_client(daemon, NULL);
	if (!workers_stop(STOP_SECONDS))
		return false;
	/* Those of calls that took longer. */
	monitors_stop_client(daemon, NULL);
	return workers_stop(STOP_SECONDS);
}

static int serve(struct program *program, struct mrc_error *err)
{
	struct daemon *daemon = &program->daemon;
	int ret = make_loop(program);

	if (ret)
		return mrc_fail(err, -ret, "cannot make the event loop: %s", strerror(-ret));
	raise_file_limit();
	ret = open_socket(program, err);
	if (ret)
		return ret;
	plugins_start(daemon);
	sd_notify(0, "READY=1");
	ret = sd_event_loop(program->event);
	sd_notify(0, "STOPPING=1");
	if (program->bound)
		unlink(program->socket_path);
	if (!stop_work(daemon)) {
		log_warning("stopping without the last curves of targets that do not answer");
		plugins_call(flush, daemon);
		_exit(EXIT_SUCCESS);
	}
	plugins_call(flush, daemon);
	plugins_stop(daemon);
	server_free();
	return ret < 0 ? mrc_fail(err, -ret, "the event loop failed: %s", strerror(-ret)) : 0;
}

static void parse_options(struct program *program, int argc, char **argv)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "check", no_argument, NULL, 'k' },
		{ "socket", required_argument, NULL, 's' },
		{ "state-dir", required_argument, NULL, 'd' },
		{ "resctrl-root", required_argument, NULL, 'r' },
		{ "metrics", required_argument, NULL, 'm' },
		{ "verbose", no_argument, NULL, 'v' },
		{ "client-fd", required_argument, NULL, 'f' },
		{ 0 },
	};
	struct listen_address address;
	struct mrc_error err;
	bool verbose = false;

	for (int option; (option = cli_next(argc, argv, options, NULL)) != -1;) {
		if (option == 'c')
			program->config_path = optarg;
		else if (option == 'k')
			program->check_only = true;
		else if (option == 's')
			program->socket_path = optarg;
		else if (option == 'd')
			program->daemon.state_dir = optarg;
		else if (option == 'r')
			program->daemon.resctrl_root = optarg;
		else if (option == 'm' && listen_address_parse(optarg, &address, &err))
			cli_bad_value("%s", err.text);
		else if (option == 'm')
			program->metrics = optarg;
		else if (option == 'v')
			verbose = true;
		else
			program->client_fd = (int)cli_count(0, INT32_MAX);
	}
	cli_operands(argc, argv, 0, 0, "");
	program->daemon.is_private = program->client_fd >= 0;
	log_set_level(verbose ? LOG_DEBUG : program->daemon.is_private ? LOG_WARNING : LOG_INFO);
}

static int run(int argc, char **argv)
{
	struct program program = { .client_fd = -1, .socket_path = getenv("MRCD_SOCKET") };
	struct daemon *daemon = &program.daemon;
	struct mrc_error err;
	int ret;

	parse_options(&program, argc, argv);
	if (!program.socket_path)
		program.socket_path = geteuid() && user_socket() ? user_socket() : SYSTEM_SOCKET;
	if (!daemon->state_dir)
		daemon->state_dir =
			geteuid() || daemon->is_private ? user_state_dir() : SYSTEM_STATE_DIR;
	/* Each arena keeps what its threads have freed, and a large block should go back at once. */
	mallopt(M_ARENA_MAX, 1);
	mallopt(M_MMAP_THRESHOLD, 128 * KIB);
	daemon_init(daemon);
	ret = load_config(&program, &err);
	if (!ret && !program.check_only)
		ret = serve(&program, &err);
	if (ret)
		log_error("%s", err.text);
	task_free(program.reload);
	strand_free(program.strand);
	sd_event_unref(program.event);
	config_free(&daemon->config);
	return ret ? EXIT_FAILURE : EXIT_SUCCESS;
}

static const struct command mrcd = {
	.name = "mrcd",
	.help = "Usage: mrcd [OPTIONS]\n"
		"Measures miss-ratio curves for mrcctl, and watches what mrcd.conf names.\n"
		"It stays in the foreground. SIGHUP reads the settings again.\n"
		"\n"
		"  --config FILE       settings (" CONFIG_PATH ")\n"
		"  --check             read the settings, and exit\n"
		"  --socket PATH       where to listen ($MRCD_SOCKET or " SYSTEM_SOCKET ")\n"
		"  --state-dir DIR     profiles and the journal (" SYSTEM_STATE_DIR ")\n"
		"  --resctrl-root DIR  a resctrl tree other than the host's\n"
		"  --metrics [IP:]PORT serve Prometheus metrics, on loopback unless IP is given\n"
		"  --verbose           log every monitor\n"
		"  --client-fd N       serve only the client on this socket, as mrcctl has it do\n"
		"\n"
		"Examples:\n"
		"  mrcd --check --config new.conf\n"
		"  MRCD_SOCKET=/tmp/mrcd.sock mrcd --state-dir /tmp/state\n",
	.run = run,
};

int main(int argc, char **argv)
{
	return cli_run(&mrcd, argc, argv);
}
