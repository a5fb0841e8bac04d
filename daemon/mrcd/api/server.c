// SPDX-License-Identifier: GPL-2.0
/*
 * No client can hold up another: nothing blocks, each connection gets one call answered in each
 * turn of the event loop, and none is read from while its last reply is unsent.
 */
#include "api/server.h"

#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/api.h"
#include "base/file.h"
#include "base/paths.h"
#include "core/monitor.h"

#define CONNECTIONS_MAX 2048 /* root is always let in */
#define CONNECTIONS_PER_USER_MAX 256
#define BUFFERED_PER_USER_MAX (4 * API_REQUEST_MAX)
#define BUFFER_START 4096
#define ACCEPT_PAUSE_SECONDS 0.5

struct connection {
	LIST_ENTRY(connection) link;
	struct daemon *daemon;
	struct peer peer;
	sd_event_source *event;
	char *input;
	size_t input_length, input_room, searched;
	char *output;
	size_t output_length, sent;
};

static LIST_HEAD(, connection) connections;
static sd_event_source *listener, *listener_pause;

struct load {
	size_t all, theirs, buffered;
};

static struct load load_of(uid_t uid)
{
	const struct connection *connection;
	struct load load = { 0 };

	LIST_FOREACH(connection, &connections, link) {
		load.all++;
		if (connection->peer.uid != uid)
			continue;
		load.theirs++;
		load.buffered += connection->input_room;
	}
	return load;
}

static void hang_up(struct connection *connection)
{
	monitors_stop_client(connection->daemon, connection);
	if (connection->daemon->is_private)
		sd_event_exit(connection->daemon->event, 0);
	LIST_REMOVE(connection, link);
	sd_event_source_disable_unref(connection->event);
	free(connection->input);
	free(connection->output);
	free(connection);
}

static bool grow_input(struct connection *connection)
{
	size_t room = MAX(2 * connection->input_room, BUFFER_START);
	char *input;

	if (room > API_REQUEST_MAX ||
	    (room > BUFFER_START && load_of(connection->peer.uid).buffered > BUFFERED_PER_USER_MAX))
		return false;
	input = realloc(connection->input, room);
	if (!input)
		return false;
	connection->input = input;
	connection->input_room = room;
	return true;
}

/* These three return false when the connection is over. */
static bool receive(struct connection *connection, int fd)
{
	ssize_t got;

	if (connection->input_length == connection->input_room && !grow_input(connection))
		return false;
	got = recv(fd, connection->input + connection->input_length,
		   connection->input_room - connection->input_length, MSG_DONTWAIT);
	if (got > 0)
		connection->input_length += (size_t)got;
	return got > 0 || (got < 0 && (errno == EAGAIN || errno == EINTR));
}

static bool transmit(struct connection *connection, int fd)
{
	ssize_t sent =
		send(fd, connection->output + connection->sent,
		     connection->output_length - connection->sent, MSG_DONTWAIT | MSG_NOSIGNAL);

	if (sent < 0)
		return errno == EAGAIN || errno == EINTR;
	connection->sent += (size_t)sent;
	if (connection->sent == connection->output_length) {
		free(connection->output);
		connection->output = NULL;
	}
	return true;
}

static bool answer(struct connection *connection)
{
	size_t length = connection->searched;
	json_t *reply = api_dispatch(connection->daemon, &connection->peer, connection,
				     connection->input, length);

	connection->input_length -= length + 1;
	memmove(connection->input, connection->input + length + 1, connection->input_length);
	connection->searched = 0;
	if (!connection->input_length) {
		free(connection->input);
		connection->input = NULL;
		connection->input_room = 0;
	}
	if (!reply)
		return true;
	connection->output = json_dumps(reply, JSON_STYLE | JSON_COMPACT);
	json_decref(reply);
	if (!connection->output)
		return false;
	connection->output_length = strlen(connection->output) + 1;
	connection->sent = 0;
	return true;
}

/* If so, `searched` is its length. */
static bool has_request(struct connection *connection)
{
	if (connection->searched < connection->input_length)
		connection->searched += strnlen(connection->input + connection->searched,
						connection->input_length - connection->searched);
	return connection->searched < connection->input_length;
}

static int on_connection(sd_event_source *source, int fd, uint32_t events UNUSED, void *data)
{
	struct connection *connection = data;
	bool alive = true;

	if (!connection->output && !has_request(connection))
		alive = receive(connection, fd);
	if (alive && !connection->output && has_request(connection))
		alive = answer(connection);
	if (alive && connection->output)
		alive = transmit(connection, fd);
	if (!alive)
		hang_up(connection);
	else
		sd_event_source_set_io_events(
			source, connection->output || has_request(connection) ? EPOLLOUT : EPOLLIN);
	return 0;
}

static int admit(struct connection *connection, int fd, struct mrc_error *err)
{
	int ret = peer_of_socket(fd, &connection->peer);
	struct load load = load_of(connection->peer.uid);

	if (!ret && !peer_is_root(&connection->peer) &&
	    (load.all >= CONNECTIONS_MAX || load.theirs >= CONNECTIONS_PER_USER_MAX))
		ret = -EUSERS;
	if (!ret)
		ret = sd_event_add_io(connection->daemon->event, &connection->event, fd, EPOLLIN,
				      on_connection, connection);
	return ret < 0 ? mrc_fail(err, -ret, "cannot serve a client: %s", strerror(-ret)) : 0;
}

int server_serve(struct daemon *daemon, int fd, struct mrc_error *err)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	int ret;

	if (!connection) {
		close(fd);
		return mrc_fail_memory(err);
	}
	connection->daemon = daemon;
	ret = admit(connection, fd, err);
	if (ret) {
		close(fd);
		free(connection);
		return ret;
	}
	sd_event_source_set_io_fd_own(connection->event, true);
	LIST_INSERT_HEAD(&connections, connection, link);
	return 0;
}

static int on_pause_over(sd_event_source *source UNUSED, uint64_t usec UNUSED, void *data UNUSED)
{
	sd_event_source_set_enabled(listener, SD_EVENT_ON);
	return 0;
}

static int on_listener(sd_event_source *source, int fd, uint32_t events UNUSED, void *data)
{
	int client = accept4(fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
	struct mrc_error err;

	if (client >= 0 && server_serve(data, client, &err))
		log_debug("%s", err.text);
	/* The client stays queued, so trying again at once would spin. */
	if (client < 0 && (errno == EMFILE || errno == ENFILE) &&
	    !daemon_timer(data, &listener_pause, ACCEPT_PAUSE_SECONDS, on_pause_over, NULL))
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
	return 0;
}

int server_listen(struct daemon *daemon, int fd, struct mrc_error *err)
{
	int ret = fcntl(fd, F_SETFL, O_NONBLOCK) ? -errno : 0;

	if (!ret)
		ret = sd_event_add_io(daemon->event, &listener, fd, EPOLLIN, on_listener, daemon);
	if (ret < 0) {
		close(fd);
		return mrc_fail(err, -ret, "cannot listen: %s", strerror(-ret));
	}
	sd_event_source_set_io_fd_own(listener, true);
	return 0;
}

/* Removes what a daemon that was killed left behind, and nothing else. */
static int clear_path(const char *path, struct mrc_error *err)
{
	struct stat file;
	int fd;

	if (lstat(path, &file))
		return 0;
	if (!S_ISSOCK(file.st_mode))
		return mrc_fail(err, EEXIST, "%s exists and is not a socket", path);
	fd = socket_connect(path, NULL);
	if (fd == -ECONNREFUSED)
		unlink(path);
	if (fd < 0)
		return 0;
	close(fd);
	return mrc_fail(err, EADDRINUSE, "another daemon already answers on %s", path);
}

int server_bind(const char *path, struct mrc_error *err)
{
	struct sockaddr_un address, directory;
	int fd, ret = socket_address(path, &address, err);

	directory = address;
	if (ret || (ret = make_directories(dirname(directory.sun_path), 0755, err)) ||
	    (ret = clear_path(path, err)))
		return ret;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	/* Anyone may connect: what they may do is decided by their credentials. */
	if (fd >= 0 && !bind(fd, (struct sockaddr *)&address, sizeof(address)) &&
	    !chmod(path, 0666) && !listen(fd, SOMAXCONN))
		return fd;
	ret = mrc_fail(err, errno, "cannot listen on %s: %s", path, strerror(errno));
	if (fd >= 0)
		close(fd);
	return ret;
}

void server_stop(void)
{
	struct connection *connection, *next;

	for (connection = LIST_FIRST(&connections); connection; connection = next) {
		next = LIST_NEXT(connection, link);
		hang_up(connection);
	}
	listener = sd_event_source_disable_unref(listener);
	listener_pause = sd_event_source_disable_unref(listener_pause);
}
