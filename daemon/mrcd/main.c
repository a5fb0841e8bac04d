// SPDX-License-Identifier: GPL-2.0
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

#define TICK_SECONDS 1.0

struct program {
	struct daemon daemon;
	const char *config_path; /* NULL for the usual one, which need not exist */
	const char *socket_path;
	const char *metrics;
	bool check_only, bound;
	int client_fd;
	sd_event_source *tick;
};

static int load_config(struct program *program, struct mrc_error *err)
{
	struct config *config = &program->daemon.config;
	int ret;

	/* The system's settings are not those of a daemon that serves one command. */
	if (program->config_path || (!program->daemon.is_private && !access(CONFIG_PATH, F_OK)))
		ret = config_load(program->config_path ? program->config_path : CONFIG_PATH, config,
				  err);
	else
		ret = config_parse("", "", config, err);
	if (program->metrics)
		snprintf(config->metrics_listen, sizeof(config->metrics_listen), "%s",
			 program->metrics);
	if (!ret)
		log_info("a target may take %s of one core, and all watches %s",
			 format_percent(config->target_budget).text,
			 format_percent(config->total_budget).text);
	return ret;
}

static int on_reload(sd_event_source *source UNUSED, const struct signalfd_siginfo *info UNUSED,
		     void *data)
{
	struct program *program = data;
	struct mrc_error err;

	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%.0f", clock_seconds(CLOCK_MONOTONIC) * 1e6);
	if (load_config(program, &err)) {
		log_error("%s; the old settings stay in force", err.text);
	} else {
		monitors_reconfigure(&program->daemon);
		plugins_call(reload, &program->daemon);
	}
	sd_notify(0, "READY=1");
	return 0;
}

static int on_tick(sd_event_source *source UNUSED, uint64_t usec UNUSED, void *data)
{
	struct program *program = data;

	plugins_call(tick, &program->daemon);
	monitors_tick(&program->daemon);
	return daemon_timer(&program->daemon, &program->tick, TICK_SECONDS, on_tick, program);
}

static int make_loop(struct program *program)
{
	sd_event **event = &program->daemon.event;
	sigset_t handled;
	int ret;

	sigemptyset(&handled);
	sigaddset(&handled, SIGHUP);
	sigaddset(&handled, SIGINT);
	sigaddset(&handled, SIGTERM);
	sigprocmask(SIG_BLOCK, &handled, NULL);
	signal(SIGPIPE, SIG_IGN);
	if ((ret = sd_event_default(event)) < 0 ||
	    (ret = sd_event_add_signal(*event, NULL, SIGINT, NULL, NULL)) < 0 ||
	    (ret = sd_event_add_signal(*event, NULL, SIGTERM, NULL, NULL)) < 0 ||
	    (ret = sd_event_add_signal(*event, NULL, SIGHUP, on_reload, program)) < 0 ||
	    (ret = sd_event_set_watchdog(*event, !program->daemon.is_private)) < 0)
		return ret;
	return daemon_timer(&program->daemon, &program->tick, 0, on_tick, program);
}

static int open_socket(struct program *program, struct mrc_error *err)
{
	int fd = SD_LISTEN_FDS_START;

	if (program->daemon.is_private)
		return server_serve(&program->daemon, program->client_fd, err);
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
	return server_listen(&program->daemon, fd, err);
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
	ret = sd_event_loop(daemon->event);
	sd_notify(0, "STOPPING=1");
	if (program->bound)
		unlink(program->socket_path);
	server_stop();
	monitors_stop_client(daemon, NULL);
	plugins_stop(daemon);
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
	TAILQ_INIT(&daemon->monitors);
	ret = load_config(&program, &err);
	if (!ret && !program.check_only)
		ret = serve(&program, &err);
	if (ret)
		log_error("%s", err.text);
	sd_event_source_disable_unref(program.tick);
	sd_event_unref(daemon->event);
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
