// SPDX-License-Identifier: GPL-2.0
/* The Varlink interface io.mrcd.Profiles. */
#include <string.h>

#include "api/api.h"
#include "core/answer.h"
#include "core/registry.h"
#include "host/cgroup.h"
#include "plugin/store/plugin.h"

static const char description[] =
	"# Curves remembered between runs. Root sees every profile, and others their own.\n"
	"# A name is a profile's id, or its program's name if that fits one of the caller's own.\n"
	"interface io.mrcd.Profiles\n"
	"\n"
	"method List() -> (profiles: []object, notes: ?[]string)\n"
	"\n"
	"# The curve of a profile, chosen by name, or by a target and a level. With since_seconds,\n"
	"# the peak of that span. Fails with ENOENT if there is no such profile.\n"
	"method Get(name: ?string, target: ?object, level: ?string, since_seconds: ?float)\n"
	"  -> (curve: object)\n"
	"\n"
	"method History(name: string) -> (history: []object)\n"
	"\n"
	"method Export(name: string) -> (profile: object)\n"
	"\n"
	"# These two change all or nothing, and answer when the change is on the disk.\n"
	"method Import(profiles: []object, replace: ?bool) -> (ids: []string)\n"
	"method Remove(names: []string) -> (ids: []string)\n"
	"\n"
	"# Finished runs, the oldest first, as the CSV text that mrcsim persist reads.\n"
	"method Runs() -> (log: string)\n";

/* Puts @value, which a call that returned @ret has made, into the reply. */
static int answer(struct api_call *call, int ret, const char *key, json_t *const *value,
		  struct mrc_error *err)
{
	if (ret)
		return ret;
	return json_object_set_new(call->reply, key, *value) ? mrc_fail_memory(err) : 0;
}

static int list(struct api_call *call, struct store *store, struct mrc_error *err)
{
	json_t *profiles;
	int ret = store_list(store, call->peer->uid, time(NULL), &profiles, err);

	database_note_set_aside(store->db, call->reply);
	return answer(call, ret, "profiles", &profiles, err);
}

/* What can be told of a target without measuring it. */
struct glance {
	char digest[IDENTITY_DIGEST_SIZE];
	uint64_t anonymous; /* bytes */
};

/* A profile is only its owner's, but whether a process matches one would tell its arguments. */
static int glance_at_process(const struct peer *peer, const struct target *target,
			     struct glance *glance, struct mrc_error *err)
{
	struct process_memory memory;
	struct process process;
	int ret = process_open(target->pid, &process, err);

	if (ret)
		return ret;
	if (!peer_may_trace(peer, &process))
		ret = mrc_fail(err, EPERM, "no permission to look at process %d: ask as its owner",
			       target->pid);
	else if (process.start_time != target->start_time || process_memory(&process, &memory) ||
		 identity_of_process(process.proc_fd, glance->digest))
		ret = mrc_fail(err, ENOENT, "cannot tell which program process %d runs",
			       target->pid);
	else
		glance->anonymous = memory.anonymous + memory.shared_memory + memory.swapped;
	process_close(&process);
	return ret;
}

static int glance_at(const struct peer *peer, const struct target *target, struct glance *glance,
		     struct mrc_error *err)
{
	struct cgroup_memory memory;

	if (target->kind != TARGET_CGROUP)
		return glance_at_process(peer, target, glance, err);
	glance->anonymous = 0;
	if (peer_is_root(peer) && !cgroup_memory(target->cgroup, &memory))
		glance->anonymous = memory.anonymous;
	return 0;
}

static int get_by_target(struct api_call *call, struct store *store, double since_seconds,
			 struct curve *curve, struct mrc_error *err)
{
	bool cache = !strcmp(json_get_text(call->parameters, "level"), level_name(LEVEL_CACHE));
	enum level level = cache ? LEVEL_CACHE : LEVEL_MEMORY;
	struct profile_key key = { .level = level_name(level), .owner = call->peer->uid };
	struct selector selector = { .viewer = call->peer->uid, .key = &key };
	struct monitor *watch = NULL;
	struct glance glance;
	struct target target;
	int ret = target_resolve(json_object_get(call->parameters, "target"), &target, err);

	if (ret)
		return ret;
	ret = glance_at(call->peer, &target, &glance, err);
	key_of_target(&target, glance.digest, &key);
	if (!ret && since_seconds > 0)
		watch = monitor_by_target(call->daemon, call->peer, &target, level);
	store_save_watch(watch, &key, glance.digest);
	if (!ret)
		ret = store_fetch(store, &selector, since_seconds, time(NULL), curve, err);
	if (ret == -ENOENT)
		mrc_error_set(err, "%s has no profile yet: 'mrcctl watch' gathers one",
			      target.name);
	if (!ret && !fit_to_target(curve, &target, glance.anonymous) && since_seconds <= 0) {
		curve_free(curve);
		ret = mrc_fail(err, ENOENT, "%s has outgrown its profile", target.name);
	}
	monitor_put(watch);
	target_free(&target);
	return ret;
}

static int select_by_name(struct api_call *call, struct selector *selector, struct mrc_error *err)
{
	*selector = (struct selector){ .viewer = call->peer->uid };
	return json_need_text(call->parameters, "name", &selector->name, err);
}

static int get(struct api_call *call, struct store *store, struct mrc_error *err)
{
	struct selector selector;
	double since_seconds = 0;
	struct curve curve;
	json_t *doc;
	int ret;

	if (json_has(call->parameters, "since_seconds") &&
	    json_need_number(call->parameters, "since_seconds", &since_seconds, err))
		return -EINVAL;
	if (json_has(call->parameters, "target"))
		ret = get_by_target(call, store, since_seconds, &curve, err);
	else if (!(ret = select_by_name(call, &selector, err)))
		ret = store_fetch(store, &selector, since_seconds, time(NULL), &curve, err);
	if (ret)
		return ret;
	if (curve.level == LEVEL_MEMORY)
		answer_advise(&curve);
	doc = curve_encode(&curve);
	curve_free(&curve);
	return answer(call, 0, "curve", &doc, err);
}

static int history(struct api_call *call, struct store *store, struct mrc_error *err)
{
	struct selector selector;
	json_t *entries;
	int ret = select_by_name(call, &selector, err);

	if (!ret)
		ret = store_history(store, &selector, &entries, err);
	return answer(call, ret, "history", &entries, err);
}

static int export(struct api_call *call, struct store *store, struct mrc_error *err)
{
	struct selector selector;
	json_t *profile;
	int ret = select_by_name(call, &selector, err);

	if (!ret)
		ret = store_export(store, &selector, &profile, err);
	return answer(call, ret, "profile", &profile, err);
}

static int need_list(struct api_call *call, const char *key, const json_t **items,
		     struct mrc_error *err)
{
	*items = json_object_get(call->parameters, key);
	if (!json_is_array(*items) || json_array_size(*items) > STORE_BATCH_MAX)
		return mrc_fail(err, EINVAL, "\"%s\" must be a list of at most %d", key,
				STORE_BATCH_MAX);
	return 0;
}

static int import(struct api_call *call, struct store *store, struct mrc_error *err)
{
	const json_t *profiles;
	json_t *ids;
	int ret = need_list(call, "profiles", &profiles, err);

	if (!ret)
		ret = store_import(store, call->peer->uid, profiles,
				   json_get_bool(call->parameters, "replace"), time(NULL), &ids,
				   err);
	return answer(call, ret, "ids", &ids, err);
}

static int remove_profiles(struct api_call *call, struct store *store, struct mrc_error *err)
{
	const json_t *names;
	json_t *ids;
	int ret = need_list(call, "names", &names, err);

	if (!ret)
		ret = store_remove(store, call->peer->uid, names, &ids, err);
	return answer(call, ret, "ids", &ids, err);
}

static int runs(struct api_call *call, struct store *store, struct mrc_error *err)
{
	json_t *text;

	writer_flush(0, NULL);
	return answer(call, store_runs(store, call->peer->uid, &text, err), "log", &text, err);
}

/* Defines method_NAME(), which calls NAME() with the store open. */
#define WITH_STORE(name)                                                       \
	static int method_##name(struct api_call *call, struct mrc_error *err) \
	{                                                                      \
		struct store store;                                            \
		int ret = store_open(call->peer, &store, err);                 \
                                                                               \
		if (!ret)                                                      \
			ret = name(call, &store, err);                         \
		database_free(store.db);                                       \
		return ret;                                                    \
	}

/* clang-format off */
WITH_STORE(list)
WITH_STORE(get)
WITH_STORE(history)
WITH_STORE(export)
WITH_STORE(import)
WITH_STORE(remove_profiles)
WITH_STORE(runs)

static const struct api_method methods[] = {
	{ "List", method_list, WORK_BULK_CALL },
	{ "Get", method_get, WORK_TARGET_CALL },
	{ "History", method_history, WORK_BULK_CALL },
	{ "Export", method_export, WORK_BULK_CALL },
	{ "Import", method_import, WORK_BULK_CALL },
	{ "Remove", method_remove_profiles, WORK_BULK_CALL },
	{ "Runs", method_runs, WORK_BULK_CALL },
	{ 0 },
};
/* clang-format on */

static const struct api_interface profiles_interface = { "io.mrcd.Profiles", description, methods };
API_INTERFACE(profiles_interface);
