// SPDX-License-Identifier: GPL-2.0
/*
 * The event loop's part in a call: it reads a request, hands it to a worker and sends the reply.
 * A connection has one call at a time, and is not read from until the reply to it is sent.
 */
#include "api/server.h"

#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/api.h"
#include "base/file.h"
#include "base/paths.h"
#include "core/registry.h"

#define CONNECTIONS_MAX 2048 /* root is always let in */
#define CONNECTIONS_PER_USER_MAX 256
#define BUFFERED_PER_USER_MAX (4 * API_REQUEST_MAX)
/* Beyond this, a user's connections that have left their replies unread longest are dropped. */
#define UNSENT_PER_USER_MAX (2 * API_REQUEST_MAX)
#define BUFFER_START 4096
/* Less than mrcctl waits, so that it can tell the cause. */
#define CALL_SECONDS_MAX 60

struct connection {
	LIST_ENTRY(connection) link;
	struct peer peer;
	sd_event_source *event; /* NULL once it is closed, and waits only for its call to end */
	char *input;
	size_t input_length, input_room, searched;
	char *output;
	size_t output_length, sent;
	double moved_at; /* when its call began, or its reply was last read from */

	/* While there is a call, its worker reads the request and sets the rest. */
	struct strand *strand;
	struct task *call;
	char *reply;
	bool failed;
	SLIST_ENTRY(connection) answered_link;
};

static struct {
	struct daemon *daemon;
	sd_event *event;
	LIST_HEAD(, connection) connections;
	sd_event_source *listener, *bell;
	int bell_fd;
	pthread_mutex_t lock; /* over `answered` */
	SLIST_HEAD(, connection) answered;
} server = { .lock = PTHREAD_MUTEX_INITIALIZER };

struct load {
	size_t all, theirs, buffered, unsent;
	struct connection *slowest; /* of theirs that have a reply to read */
};

static struct load load_of(uid_t uid)
{
	struct connection *connection;
	struct load load = { 0 };

	LIST_FOREACH(connection, &server.connections, link) {
		load.all++;
		if (connection->peer.uid != uid)
			continue;
		load.theirs++;
		load.buffered += connection->input_room;
		if (!connection->output)
			continue;
		load.unsent += connection->output_length;
		if (!load.slowest || connection->moved_at < load.slowest->moved_at)
			load.slowest = connection;
	}
	return load;
}

static void end_call(struct connection *connection)
{
	connection->call = task_free(connection->call);
	strand_free(connection->strand);
	connection->strand = NULL;
	connection->input_length -= connection->searched + 1;
	memmove(connection->input, connection->input + connection->searched + 1,
		connection->input_length);
	connection->searched = 0;
	if (!connection->input_length) {
		free(connection->input);
		connection->input = NULL;
		connection->input_room = 0;
	}
}

/* A call that it has made is still carried out, and this is then called again. */
static void hang_up(struct connection *connection)
{
	monitors_stop_client(server.daemon, connection);
	if (server.daemon->is_private)
		sd_event_exit(server.event, 0);
	connection->event = sd_event_source_disable_unref(connection->event);
	if (connection->call)
		return;
	LIST_REMOVE(connection, link);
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
	connection->moved_at = clock_seconds(CLOCK_MONOTONIC);
	if (connection->sent == connection->output_length) {
		free(connection->output);
		connection->output = NULL;
	}
	return true;
}

static void set_reply(struct connection *connection, json_t *reply)
{
	connection->reply = reply ? json_dumps(reply, JSON_STYLE | JSON_COMPACT) : NULL;
	connection->failed = reply && !connection->reply;
	json_decref(reply);
}

/* On a worker. */
static void answer(void *data)
{
	struct connection *connection = data;

	set_reply(connection, api_dispatch(server.daemon, &connection->peer, connection,
					   connection->input, connection->searched));
	pthread_mutex_lock(&server.lock);
	SLIST_INSERT_HEAD(&server.answered, connection, answered_link);
	pthread_mutex_unlock(&server.lock);
	eventfd_write(server.bell_fd, 1);
}

static bool begin_call(struct connection *connection)
{
	connection->strand =
		strand_new(&connection->peer, api_kind(connection->input, connection->searched));
	if (connection->strand)
		connection->call = task_new(connection->strand, answer, connection);
	if (!connection->call) {
		strand_free(connection->strand);
		return false;
	}
	connection->moved_at = clock_seconds(CLOCK_MONOTONIC);
	task_wake(connection->call);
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

/* Takes it as far as it can go without waiting. */
static void advance(struct connection *connection)
{
	int fd = sd_event_source_get_io_fd(connection->event);
	bool alive = connection->output ? transmit(connection, fd) :
					  has_request(connection) || receive(connection, fd);

	if (alive && !connection->output && has_request(connection))
		alive = begin_call(connection);
	if (!alive)
		hang_up(connection);
	else
		sd_event_source_set_io_events(connection->event, connection->call   ? 0 :
								 connection->output ? EPOLLOUT :
										      EPOLLIN);
}

static int on_connection(sd_event_source *source, int fd UNUSED, uint32_t events UNUSED, void *data)
{
	struct connection *connection = data;

	/* During a call only its closing is reported, and it may have sent more calls before that. */
	if (connection->call)
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
	else
		advance(connection);
	return 0;
}

static void deliver(struct connection *connection)
{
	size_t length = connection->reply ? strlen(connection->reply) + 1 : 0;
	struct load load;

	end_call(connection);
	while (length > BUFFER_START && (load = load_of(connection->peer.uid)).slowest &&
	       load.unsent > UNSENT_PER_USER_MAX)
		hang_up(load.slowest);
	connection->output = connection->reply;
	connection->output_length = length;
	connection->sent = 0;
	if (connection->event && !connection->failed &&
	    sd_event_source_set_enabled(connection->event, SD_EVENT_ON) >= 0)
		advance(connection);
	else
		hang_up(connection);
}

static int on_bell(sd_event_source *source UNUSED, int fd, uint32_t events UNUSED,
		   void *data UNUSED)
{
	struct connection *connection, *next;
	eventfd_t rings;

	eventfd_read(fd, &rings);
	pthread_mutex_lock(&server.lock);
	connection = SLIST_FIRST(&server.answered);
	SLIST_INIT(&server.answered);
	pthread_mutex_unlock(&server.lock);
	for (; connection; connection = next) {
		next = SLIST_NEXT(connection, answered_link);
		deliver(connection);
	}
	return 0;
}

/* The connection ends too, since a call that has begun cannot be taken back. */
static void give_up(struct connection *connection)
{
	static const char waiting[] =
		"the daemon is busy with this user's earlier requests, or has spent their share of its time; try again later";
	static const char running[] =
		"the request has not finished in a minute, and may yet take effect; its target may be stuck in the kernel";
	bool cancelled = task_cancel(connection->call);
	json_t *reply = cancelled ? api_failure(EAGAIN, waiting) : api_failure(ETIMEDOUT, running);
	char *text = connection->event ? json_dumps(reply, JSON_COMPACT) : NULL;

	if (text)
		send(sd_event_source_get_io_fd(connection->event), text, strlen(text) + 1,
		     MSG_DONTWAIT | MSG_NOSIGNAL);
	free(text);
	json_decref(reply);
	if (cancelled)
		end_call(connection);
	hang_up(connection);
}

void server_tick(void)
{
	double overdue = clock_seconds(CLOCK_MONOTONIC) - CALL_SECONDS_MAX;
	struct connection *connection, *next;

	for (connection = LIST_FIRST(&server.connections); connection; connection = next) {
		next = LIST_NEXT(connection, link);
		if (connection->call && connection->moved_at < overdue)
			give_up(connection);
	}
	if (server.listener)
		sd_event_source_set_enabled(server.listener, SD_EVENT_ON);
}

static int admit(struct connection *connection, int fd, struct mrc_error *err)
{
	int ret = peer_of_socket(fd, &connection->peer);
	struct load load = load_of(connection->peer.uid);

	if (!ret && !peer_is_root(&connection->peer) &&
	    (load.all >= CONNECTIONS_MAX || load.theirs >= CONNECTIONS_PER_USER_MAX))
		ret = -EUSERS;
	if (!ret)
		ret = sd_event_add_io(server.event, &connection->event, fd, EPOLLIN, on_connection,
				      connection);
	return ret < 0 ? mrc_fail(err, -ret, "cannot serve a client: %s", strerror(-ret)) : 0;
}

int server_serve(int fd, struct mrc_error *err)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	int ret;

	if (!connection) {
		close(fd);
		return mrc_fail_memory(err);
	}
	ret = admit(connection, fd, err);
	if (ret) {
		close(fd);
		free(connection);
		return ret;
	}
	sd_event_source_set_io_fd_own(connection->event, true);
	LIST_INSERT_HEAD(&server.connections, connection, link);
	return 0;
}

static int on_listener(sd_event_source *source, int fd, uint32_t events UNUSED, void *data UNUSED)
{
	int client = accept4(fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
	struct mrc_error err;

	if (client >= 0 && server_serve(client, &err))
		log_debug("%s", err.text);
	/* The client stays queued, so trying again before the next tick would spin. */
	if (client < 0 && (errno == EMFILE || errno == ENFILE))
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
	return 0;
}

int server_listen(int fd, struct mrc_error *err)
{
	int ret = fcntl(fd, F_SETFL, O_NONBLOCK) ? -errno : 0;

	if (!ret)
		ret = sd_event_add_io(server.event, &server.listener, fd, EPOLLIN, on_listener,
				      NULL);
	if (ret < 0) {
		close(fd);
		return mrc_fail(err, -ret, "cannot listen: %s", strerror(-ret));
	}
	sd_event_source_set_io_fd_own(server.listener, true);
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

int server_start(struct daemon *daemon, sd_event *event)
{
	int ret;

	server.daemon = daemon;
	server.event = event;
	server.bell_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (server.bell_fd < 0)
		return -errno;
	ret = sd_event_add_io(event, &server.bell, server.bell_fd, EPOLLIN, on_bell, NULL);
	return ret < 0 ? ret : sd_event_source_set_io_fd_own(server.bell, true);
}

void server_stop(void)
{
	struct connection *connection, *next;

	for (connection = LIST_FIRST(&server.connections); connection; connection = next) {
		next = LIST_NEXT(connection, link);
		if (connection->call && task_cancel(connection->call))
			end_call(connection);
		hang_up(connection);
	}
	server.listener = sd_event_source_disable_unref(server.listener);
}

void server_free(void)
{
	on_bell(NULL, server.bell_fd, 0, NULL);
	server.bell = sd_event_source_disable_unref(server.bell);
}
