// SPDX-License-Identifier: GPL-2.0
#include "core/claim.h"

#include "core/member.h"

/* For the lender to finish what it is doing. One that takes longer is stuck, and does no harm. */
#define LENDER_WAIT_SECONDS 1.0

/* A refusal would tell a user what root watches, so root's watch lends, but only for so long. */
#define ROOT_LENDS_SECONDS 150.0

static bool has_loan(const struct monitor *users, const struct monitor *roots)
{
	return !users->options.standing && roots->options.standing &&
	       users->started_at > roots->started_at &&
	       clock_seconds(CLOCK_MONOTONIC) < users->started_at + ROOT_LENDS_SECONDS;
}

/* A user's monitor gives way to root's, and a watch to a measurement, for which someone waits. */
static bool gives_way(const struct monitor *holder, const struct monitor *claimant)
{
	if (holder->stopping)
		return true;
	if (peer_is_root(&holder->owner) == peer_is_root(&claimant->owner))
		return holder->options.standing && !claimant->options.standing;
	return peer_is_root(&holder->owner) ? has_loan(claimant, holder) :
					      !has_loan(holder, claimant);
}

/* Takes the lock from a monitor that must give way, and gives a reference to it; or NULL. */
static struct monitor *recall(const struct member *member)
{
	const struct monitor *claimant = member->monitor;
	struct monitor *other;

	pthread_mutex_lock(&claimant->daemon->lock);
	TAILQ_FOREACH(other, &claimant->daemon->monitors, link) {
		struct member *held = gives_way(other, claimant) ?
					      monitor_member(other, member->process.pid) :
					      NULL;

		if (!held || held == member || !held->claimed)
			continue;
		process_unlock(&held->process, &held->lock);
		held->claimed = false;
		held->recalled = true;
		other->references++;
		task_wake(other->attend);
		break;
	}
	pthread_mutex_unlock(&claimant->daemon->lock);
	return other;
}

/* The lender takes the process back at a later scan. Its owner is told of a gap that is another's. */
static void borrow(const struct member *member)
{
	struct monitor *lender = recall(member);

	if (!lender)
		return;
	if (!monitor_enter_within(lender, LENDER_WAIT_SECONDS, NULL)) {
		members_lend(lender);
		lender->saw_busy |= !peer_equal(&member->monitor->owner, &lender->owner);
		monitor_leave(lender);
	}
	monitor_put(lender);
}

/* Anyone can take the lock on a process of their own, but that must not keep root out. */
static bool overrules(struct member *member)
{
	struct monitor *monitor = member->monitor, *other;
	uid_t holder = process_lock_holder(&member->process);
	bool ours = false;

	if (!holder || holder == monitor->owner.uid || holder == PROCESS_LOCK_UNSEEN)
		return false;
	/* A daemon that is not root's may be the holder itself. */
	pthread_mutex_lock(&monitor->daemon->lock);
	TAILQ_FOREACH(other, &monitor->daemon->monitors, link) {
		const struct member *held = monitor_member(other, member->process.pid);

		ours |= held && held->claimed;
	}
	pthread_mutex_unlock(&monitor->daemon->lock);
	if (!ours)
		notes_add(
			&monitor->notes,
			"Another user's program claims to be measuring this target too. If it is, the need shown is too low.");
	return !ours;
}

bool claim_take(struct member *member)
{
	bool taken;

	if (member->monitor->options.level != LEVEL_MEMORY)
		return true;
	taken = process_lock(&member->process, &member->lock);
	if (!taken) {
		/* Its holder may also have let go meanwhile. */
		borrow(member);
		taken = process_lock(&member->process, &member->lock) || overrules(member);
	}
	pthread_mutex_lock(&member->monitor->daemon->lock);
	member->claimed = taken;
	member->recalled = false;
	pthread_mutex_unlock(&member->monitor->daemon->lock);
	return taken;
}

void claim_release(struct member *member)
{
	pthread_mutex_lock(&member->monitor->daemon->lock);
	process_unlock(&member->process, &member->lock);
	member->claimed = false;
	member->recalled = false;
	pthread_mutex_unlock(&member->monitor->daemon->lock);
}
