/* SPDX-License-Identifier: GPL-2.0 */
/* The profile store in the daemon, for the interface that serves it. */
#ifndef PLUGIN_STORE_PLUGIN_H
#define PLUGIN_STORE_PLUGIN_H

#include "core/monitor.h"
#include "plugin/store/writer.h"
#include "store/identity.h"
#include "store/store.h"

/*
 * Brings the history of a watch, which may be NULL, up to this moment. Its profile is its owner's
 * and that of the program as it began, so this also makes @key and @digest the watch's own.
 */
void store_save_watch(struct monitor *monitor, struct profile_key *key,
		      char digest[IDENTITY_DIGEST_SIZE]);
/*
 * Makes a remembered @curve that of @target, which now holds this much anonymous memory: a limit
 * below that could kill it. Returns false, and adds a note, if it has outgrown the profile.
 */
bool fit_to_target(struct curve *curve, const struct target *target, uint64_t anonymous_bytes);
/* Sets the kind and the name of @key, which points into @target or @digest. */
void key_of_target(const struct target *target, const char *digest, struct profile_key *key);

#endif
