// SPDX-License-Identifier: GPL-2.0
/* Serves GET /metrics, from the daemon's own event loop. */
#include <microhttpd.h>
#include <string.h>
#include <unistd.h>

#include "core/plugin.h"
#include "plugin/metrics/metrics.h"

#define CONNECTIONS_MAX 64U
#define TIMEOUT_SECONDS 10U
/* A flood of requests shares one page. */
#define PAGE_KEPT_SECONDS 1.0

static struct {
	struct daemon *daemon;
	struct MHD_Daemon *http;
	sd_event_source *ready, *timer;
	char address[LISTEN_TEXT_MAX];
	struct MHD_Response *page;
	double page_made_at;
} server;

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
	return page ? MHD_queue_response(connection, MHD_HTTP_OK, page) : MHD_NO;
}

static int on_timer(sd_event_source *source UNUSED, uint64_t usec UNUSED, void *data UNUSED)
{
	MHD_UNSIGNED_LONG_LONG milliseconds;

	MHD_run(server.http);
	if (MHD_get_timeout(server.http, &milliseconds) == MHD_YES)
		daemon_timer(server.daemon, &server.timer, (double)milliseconds / 1e3, on_timer,
			     NULL);
	return 0;
}

static int on_ready(sd_event_source *source, int fd UNUSED, uint32_t events UNUSED, void *data)
{
	return on_timer(source, 0, data);
}

/*
 * At its limit of connections the library stops listening, and starts again only in a run after
 * the one that closed some. If that closed all, it asks for no such run.
 */
static void tick(struct daemon *daemon UNUSED)
{
	if (server.http)
		on_timer(NULL, 0, NULL);
}

static void stop(struct daemon *daemon UNUSED)
{
	server.ready = sd_event_source_disable_unref(server.ready);
	server.timer = sd_event_source_disable_unref(server.timer);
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
	server.http = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, NULL,
				       MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
				       CONNECTIONS_MAX, MHD_OPTION_CONNECTION_TIMEOUT,
				       TIMEOUT_SECONDS, MHD_OPTION_END);
	info = server.http ? MHD_get_daemon_info(server.http, MHD_DAEMON_INFO_EPOLL_FD) : NULL;
	if (!info || sd_event_add_io(daemon->event, &server.ready, info->epoll_fd, EPOLLIN,
				     on_ready, NULL) < 0) {
		stop(daemon);
		return mrc_fail(err, EIO, "the HTTP server would not start");
	}
	snprintf(server.address, sizeof(server.address), "%s", address);
	return 0;
}

static void reload(struct daemon *daemon)
{
	const char *address = daemon->config.metrics_listen;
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
