// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/client.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <spawn.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/paths.h"
#include "format/varlink.h"

#define REPLY_MAX ((size_t)1 << 30)
/* The daemon gives up on a call sooner, so this is for one that is stopped. */
#define REPLY_TIMEOUT_SECONDS 120
#define PRIVATE_FD 3
#define ERRNO_MAX 200

struct client {
	int fd;
	pid_t daemon_pid; /* of a private one */
};

static int make_client(int fd, pid_t daemon_pid, struct client **client, struct mrc_error *err)
{
	struct timeval timeout = { .tv_sec = REPLY_TIMEOUT_SECONDS };

	*client = malloc(sizeof(**client));
	if (!*client) {
		close(fd);
		return mrc_fail_memory(err);
	}
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	**client = (struct client){ fd, daemon_pid };
	return 0;
}

int client_connect(struct client **client, struct mrc_error *err)
{
	const char *chosen = getenv("MRCD_SOCKET"), *path = chosen ? chosen : SYSTEM_SOCKET;
	int fd = socket_connect(path, NULL);

	if (fd < 0 && !chosen && user_socket())
		fd = socket_connect(user_socket(), NULL);
	if (fd < 0)
		return mrc_fail(
			err, ECONNREFUSED,
			"no daemon answers on %s; start one with 'systemctl start mrcd', or run 'mrcd'",
			path);
	return make_client(fd, 0, client, err);
}

/* The mrcd that was built or installed with this program, or else any on the PATH. */
static const char *find_daemon(char path[PATH_MAX])
{
	static const char *const places[] = { "mrcd", "../sbin/mrcd" };
	char self[PATH_MAX];
	const char *directory = realpath("/proc/self/exe", self) ? dirname(self) : NULL;

	for (size_t i = 0; directory && i < ARRAY_SIZE(places); i++)
		if (snprintf(path, PATH_MAX, "%s/%s", directory, places[i]) < PATH_MAX &&
		    !access(path, X_OK))
			return path;
	return "mrcd";
}

/* In a session of its own, so that Ctrl-C reaches only its client. It ends with its socket. */
static int spawn_daemon(const char **argv, int fd, pid_t *pid)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	int ret;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, fd, PRIVATE_FD);
	posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
	posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
	ret = posix_spawnp(pid, argv[0], &actions, &attributes, (char *const *)argv, environ);
	posix_spawnattr_destroy(&attributes);
	posix_spawn_file_actions_destroy(&actions);
	return -ret;
}

int client_open(const char *state_dir, const char *resctrl_root, struct client **client,
		struct mrc_error *err)
{
	const char *argv[8] = { NULL, "--client-fd=3" }, **word = argv + 2;
	char path[PATH_MAX];
	int ret, ends[2];
	pid_t pid;

	if (!state_dir && !resctrl_root && !client_connect(client, NULL))
		return 0;
	argv[0] = find_daemon(path);
	if (state_dir) {
		*word++ = "--state-dir";
		*word++ = state_dir;
	}
	if (resctrl_root) {
		*word++ = "--resctrl-root";
		*word = resctrl_root;
	}
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return mrc_fail(err, errno, "cannot make a socket: %s", strerror(errno));
	ret = spawn_daemon(argv, ends[1], &pid);
	close(ends[1]);
	if (ret) {
		close(ends[0]);
		return mrc_fail(err, -ret, "cannot start %s: %s", argv[0], strerror(-ret));
	}
	return make_client(ends[0], pid, client, err);
}

bool client_is_private(const struct client *client)
{
	return client->daemon_pid;
}

void client_close(struct client *client)
{
	if (!client)
		return;
	/* A child that has yet to call exec holds a copy of the descriptor. */
	shutdown(client->fd, SHUT_RDWR);
	close(client->fd);
	if (client->daemon_pid)
		TEMP_FAILURE_RETRY(waitpid(client->daemon_pid, NULL, 0));
	free(client);
}

static int send_request(int fd, const json_t *request)
{
	char *text = json_dumps(request, JSON_COMPACT);
	size_t sent = 0, length = text ? strlen(text) + 1 : 0;
	int ret = !text ? -ENOMEM : length > API_REQUEST_MAX ? -EMSGSIZE : 0;

	while (!ret && sent < length) {
		ssize_t count =
			TEMP_FAILURE_RETRY(send(fd, text + sent, length - sent, MSG_NOSIGNAL));

		if (count < 0)
			ret = -errno;
		else
			sent += (size_t)count;
	}
	free(text);
	return ret;
}

static int receive_reply(int fd, json_t **reply)
{
	size_t length = 0, room = 0;
	char *text = NULL;
	int ret = 0;

	while (!ret && (!length || text[length - 1])) {
		ssize_t count;

		if (length == room) {
			char *larger =
				room < REPLY_MAX ? realloc(text, room = 2 * room + 65536) : NULL;

			if (!larger) {
				ret = -ENOMEM;
				break;
			}
			text = larger;
		}
		count = TEMP_FAILURE_RETRY(recv(fd, text + length, room - length, 0));
		if (count > 0)
			length += (size_t)count;
		else
			ret = count && errno == EAGAIN ? -ETIMEDOUT : -ECONNRESET;
	}
	if (!ret && !(*reply = json_loadb(text, length - 1, 0, NULL)))
		ret = -EBADMSG;
	free(text);
	return ret;
}

static int remote_failure(const char *method, const json_t *message, struct mrc_error *err)
{
	const json_t *details = json_object_get(message, "parameters");
	const char *error = json_get_text(message, "error");
	int code = EIO;

	if (strcmp(error, API_FAILED))
		return mrc_fail(err, ENOSYS,
				"the daemon answered %s with %s; is it an older release?", method,
				error);
	for (int each = 1; each < ERRNO_MAX; each++) {
		const char *name = strerrorname_np(each);

		if (name && !strcmp(name, json_get_text(details, "errno")))
			code = each;
	}
	return mrc_fail(err, code, "%s", json_get_text(details, "message"));
}

int client_call(struct client *client, const char *method, json_t *parameters, json_t **reply,
		struct mrc_error *err)
{
	json_t *request = json_pack("{ss so*}", "method", method, "parameters", parameters);
	json_t *message = NULL;
	int ret = send_request(client->fd, request);

	json_decref(request);
	if (!ret)
		ret = receive_reply(client->fd, &message);
	if (ret)
		return mrc_fail(err, -ret, "no answer from the daemon: %s", strerror(-ret));
	if (json_has(message, "error"))
		ret = remote_failure(method, message, err);
	else if (reply)
		*reply = json_incref(json_object_get(message, "parameters"));
	json_decref(message);
	return ret;
}

int client_get(struct client *client, const char *method, json_t *parameters, const char *key,
	       json_t **value, struct mrc_error *err)
{
	json_t *reply = NULL;
	int ret = client_call(client, method, parameters, &reply, err);

	if (ret)
		return ret;
	*value = json_incref(json_object_get(reply, key));
	json_decref(reply);
	return *value ? 0 : mrc_fail(err, EBADMSG, "the answer to %s has no \"%s\"", method, key);
}
