// SPDX-License-Identifier: GPL-2.0
/* Serves GET /metrics, in the plugin's strand. */
#include <microhttpd.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "core/plugin.h"
#include "plugin/metrics/metrics.h"

/* Beyond this the oldest connection makes way, so that slow clients cannot keep others out. */
#define CONNECTIONS_MAX 128U
#define CONNECTION_BYTES ((size_t)16 << 10)
/* For a connection to be idle, and for a reply to be read, which keeps its page in memory. */
#define TIMEOUT_SECONDS 10U
/* A flood of requests shares one page. */
#define PAGE_KEPT_SECONDS 1.0

struct client {
	TAILQ_ENTRY(client) link;
	int fd;
	double asked_at; /* 0 unless a page is being sent */
	bool dropped;
};

static struct {
	TAILQ_HEAD(, client) clients; /* but for those dropped, the oldest first */
	unsigned int nr_clients;
	struct daemon *daemon;
	struct MHD_Daemon *http;
	int epoll_fd;
	struct task *ready, *timer;
	char address[LISTEN_TEXT_MAX];
	struct MHD_Response *page;
	double page_made_at;
} server = { .clients = TAILQ_HEAD_INITIALIZER(server.clients) };

static const struct plugin metrics_plugin;

/* The library then finds the connection closed. */
static void drop_client(struct client *client)
{
	if (client->dropped)
		return;
	client->dropped = true;
	shutdown(client->fd, SHUT_RDWR);
	TAILQ_REMOVE(&server.clients, client, link);
	server.nr_clients--;
}

static void on_connection(void *data UNUSED, struct MHD_Connection *connection, void **context,
			  enum MHD_ConnectionNotificationCode event)
{
	struct client *client = *context;

	if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
		if (client)
			drop_client(client);
		free(client);
		return;
	}
	*context = client = calloc(1, sizeof(*client));
	if (!client)
		return;
	client->fd =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
	TAILQ_INSERT_TAIL(&server.clients, client, link);
	if (++server.nr_clients > CONNECTIONS_MAX)
		drop_client(TAILQ_FIRST(&server.clients));
}

static void set_asked_at(struct MHD_Connection *connection, double when)
{
	struct client *client =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
			->socket_context;

	if (client)
		client->asked_at = when;
}

static void on_sent(void *data UNUSED, struct MHD_Connection *connection, void **request UNUSED,
		    enum MHD_RequestTerminationCode outcome UNUSED)
{
	set_asked_at(connection, 0);
}

static void drop_page(void)
{
	if (server.page)
		MHD_destroy_response(server.page);
	server.page = NULL;
}

static struct MHD_Response *current_page(void)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	size_t length = 0;
	char *text = NULL;
	FILE *stream;

	if (server.page && now < server.page_made_at + PAGE_KEPT_SECONDS)
		return server.page;
	drop_page();
	stream = open_memstream(&text, &length);
	if (!stream)
		return NULL;
	metrics_write(stream, server.daemon);
	if (!fclose(stream))
		server.page = MHD_create_response_from_buffer(length, text, MHD_RESPMEM_MUST_COPY);
	free(text);
	if (server.page)
		MHD_add_response_header(server.page, MHD_HTTP_HEADER_CONTENT_TYPE,
					"text/plain; version=0.0.4; charset=utf-8");
	server.page_made_at = now;
	return server.page;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned int status)
{
	static char words[] = "mrcd serves GET /metrics\n";
	struct MHD_Response *response =
		MHD_create_response_from_buffer(strlen(words), words, MHD_RESPMEM_PERSISTENT);
	enum MHD_Result result;

	if (!response)
		return MHD_NO;
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return result;
}

static enum MHD_Result on_request(void *data UNUSED, struct MHD_Connection *connection,
				  const char *url, const char *method, const char *version UNUSED,
				  const char *upload UNUSED, size_t *upload_size UNUSED,
				  void **request UNUSED)
{
	struct MHD_Response *page;

	if (strcmp(url, "/metrics"))
		return refuse(connection, MHD_HTTP_NOT_FOUND);
	if (strcmp(method, MHD_HTTP_METHOD_GET) && strcmp(method, MHD_HTTP_METHOD_HEAD))
		return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED);
	page = current_page();
	set_asked_at(connection, clock_seconds(CLOCK_MONOTONIC));
	return page ? MHD_queue_response(connection, MHD_HTTP_OK, page) : MHD_NO;
}

static void run(void *data UNUSED)
{
	MHD_UNSIGNED_LONG_LONG milliseconds;
	struct pollfd more = { .fd = server.epoll_fd, .events = POLLIN };

	MHD_run(server.http);
	/* One run accepts only so many, and what is left is no news to the task. */
	if (poll(&more, 1, 0) > 0)
		task_wake(server.ready);
	else if (MHD_get_timeout(server.http, &milliseconds) == MHD_YES)
		task_timer(plugin_strand(&metrics_plugin), &server.timer,
			   (double)milliseconds / 1e3, run, NULL);
}

/*
 * At its limit of connections the library stops listening, and starts again only in a run after
 * the one that closed some. If that closed all, it asks for no such run.
 */
static void tick(struct daemon *daemon UNUSED)
{
	double overdue = clock_seconds(CLOCK_MONOTONIC) - TIMEOUT_SECONDS;

	for (struct client *client = TAILQ_FIRST(&server.clients), *next; client; client = next) {
		next = TAILQ_NEXT(client, link);
		if (client->asked_at && client->asked_at < overdue)
			drop_client(client);
	}
	if (server.http)
		run(NULL);
}

static void stop(struct daemon *daemon UNUSED)
{
	server.ready = task_free(server.ready);
	server.timer = task_free(server.timer);
	if (server.http)
		MHD_stop_daemon(server.http);
	server.http = NULL;
	*server.address = '\0';
	drop_page();
}

static int open_listener(const char *text, struct mrc_error *err)
{
	struct listen_address address;
	int fd, on = 1, ret = listen_address_parse(text, &address, err);

	if (ret)
		return ret;
	fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) &&
	    !bind(fd, &address.any, address.length) && !listen(fd, SOMAXCONN))
		return fd;
	ret = mrc_fail(err, errno, "%s", strerror(errno));
	if (fd >= 0)
		close(fd);
	return ret;
}

static int serve(struct daemon *daemon, const char *address, struct mrc_error *err)
{
	int fd = open_listener(address, err);
	const union MHD_DaemonInfo *info;

	if (fd < 0)
		return fd;
	server.daemon = daemon;
	server.http = MHD_start_daemon(
		MHD_USE_EPOLL, 0, NULL, NULL, on_request, NULL, MHD_OPTION_LISTEN_SOCKET, fd,
		MHD_OPTION_CONNECTION_LIMIT, 2 * CONNECTIONS_MAX,
		MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES, MHD_OPTION_NOTIFY_CONNECTION,
		on_connection, NULL, MHD_OPTION_NOTIFY_COMPLETED, on_sent, NULL,
		MHD_OPTION_CONNECTION_TIMEOUT, TIMEOUT_SECONDS, MHD_OPTION_END);
	info = server.http ? MHD_get_daemon_info(server.http, MHD_DAEMON_INFO_EPOLL_FD) : NULL;
	if (info) {
		server.epoll_fd = info->epoll_fd;
		server.ready =
			task_new_reader(plugin_strand(&metrics_plugin), server.epoll_fd, run, NULL);
	}
	if (!server.ready) {
		stop(daemon);
		return mrc_fail(err, EIO, "the HTTP server would not start");
	}
	snprintf(server.address, sizeof(server.address), "%s", address);
	return 0;
}

static void reload(struct daemon *daemon)
{
	const struct config config = daemon_config(daemon);
	const char *address = config.metrics_listen;
	struct mrc_error err;

	if (!strcmp(address, server.address))
		return;
	stop(daemon);
	if (*address && serve(daemon, address, &err))
		log_error("cannot serve metrics on %s: %s", address, err.text);
	else if (*address)
		log_info("serving metrics on %s", address);
}

/* A port that is taken is no reason to give up: a reload may name another. */
static int start(struct daemon *daemon, struct mrc_error *err UNUSED)
{
	reload(daemon);
	return 0;
}

static const struct plugin metrics_plugin = {
	.name = "metrics",
	.order = 900,
	.start = start,
	.stop = stop,
	.reload = reload,
	.tick = tick,
};
PLUGIN(metrics_plugin);
