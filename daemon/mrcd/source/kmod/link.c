// SPDX-License-Identifier: GPL-2.0
#include "source/kmod/link.h"

#include <math.h>
#include <netlink/genl/genl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "base/util.h"
#include "source/kmod/absent.h"

#define MAX_AGEING_SECONDS 1e9
/*
 * The kernel queues a reply and then its ack, and drops what finds the socket's buffer full. The
 * largest reply is charged as 128 KiB, and libnl asks for half of that.
 */
#define RECEIVE_BUFFER_BYTES (256 * 1024)

/* One request, and what has come back of its answer. */
struct call {
	struct nl_msg *message;
	bool spoilt; /* the request could not be put together */
	bool answered;
	int error;
	char reason[128];
	int wanted; /* the attribute of the reply that is copied to `number` */
	uint64_t number;
	struct kmod_counters *counters;
};

int kmod_link_open(struct kmod_link *link, struct mrc_error *err)
{
	const int on = 1;
	int status;

	link->socket = nl_socket_alloc();
	if (!link->socket)
		return mrc_fail_memory(err);
	status = genl_connect(link->socket);
	if (status) {
		kmod_link_close(link);
		return mrc_fail(err, EIO, "cannot open a netlink socket: %s", nl_geterror(status));
	}
	nl_socket_set_buffer_size(link->socket, RECEIVE_BUFFER_BYTES, 0);
	nl_socket_enable_msg_peek(link->socket);
	/* Acks say why, and leave out the request. */
	setsockopt(nl_socket_get_fd(link->socket), SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on));
	setsockopt(nl_socket_get_fd(link->socket), SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on));
	return 0;
}

void kmod_link_close(struct kmod_link *link)
{
	nl_socket_free(link->socket);
	link->socket = NULL;
}

static void put(struct call *call, int type, const void *value, size_t bytes)
{
	call->spoilt = call->spoilt || nla_put(call->message, type, (int)bytes, value);
}

static void put_u32(struct call *call, int type, uint32_t value)
{
	put(call, type, &value, sizeof(value));
}

static void put_u64(struct call *call, int type, uint64_t value)
{
	put(call, type, &value, sizeof(value));
}

static struct call begin_for(int family, uint8_t command, uint8_t version)
{
	struct call call = { .message = nlmsg_alloc() };

	call.spoilt = !call.message || !genlmsg_put(call.message, NL_AUTO_PORT, NL_AUTO_SEQ, family,
						    0, 0, command, version);
	return call;
}

static struct call begin(const struct kmod_monitor *monitor, enum mrc_command command)
{
	struct call call = begin_for(monitor->family, (uint8_t)command, MRC_GENL_VERSION);

	call.wanted = MRC_A_ID;
	if (command != MRC_CMD_NEW)
		put_u64(&call, MRC_A_ID, monitor->id);
	return call;
}

/* A structure may have grown, or be older than ours. */
static void copy_known(void *to, size_t bytes, const struct nlattr *attribute)
{
	memset(to, 0, bytes);
	memcpy(to, nla_data(attribute), MIN(bytes, (size_t)nla_len(attribute)));
}

static int on_reply(struct nl_msg *message, void *data)
{
	struct genlmsghdr *header = nlmsg_data(nlmsg_hdr(message));
	struct nlattr *first = genlmsg_attrdata(header, 0), *attribute;
	int bytes = genlmsg_attrlen(header, 0), left;
	struct call *call = data;
	struct kmod_counters *counters = call->counters;
	size_t nr_attributes = 1;

	nla_for_each_attr(attribute, first, bytes, left) {
		nr_attributes++;
		if (nla_type(attribute) == call->wanted)
			call->number = nla_len(attribute) == sizeof(uint16_t) ?
					       nla_get_u16(attribute) :
					       nla_get_u64(attribute);
	}
	if (!counters || counters->bins)
		return NL_OK;
	counters->bins = calloc(nr_attributes, sizeof(*counters->bins));
	if (!counters->bins) {
		call->error = -ENOMEM;
		return NL_OK;
	}
	nla_for_each_attr(attribute, first, bytes, left) {
		if (nla_type(attribute) == MRC_A_STATUS)
			copy_known(&counters->status, sizeof(counters->status), attribute);
		else if (nla_type(attribute) == MRC_A_BIN)
			copy_known(&counters->bins[counters->nr_bins++], sizeof(struct mrc_bin),
				   attribute);
	}
	return NL_OK;
}

static int on_ack(struct nl_msg *message UNUSED, void *data)
{
	((struct call *)data)->answered = true;
	return NL_STOP;
}

/* libnl passes the body of the message, and leaves extended acks to its users. */
static int on_error(struct sockaddr_nl *sender UNUSED, struct nlmsgerr *body, void *data)
{
	struct nlmsghdr *header = (struct nlmsghdr *)body - 1;
	const int capped_with_reason = NLM_F_CAPPED | NLM_F_ACK_TLVS;
	struct call *call = data;
	struct nlattr *reason = NULL;

	call->answered = true;
	call->error = body->error;
	if ((header->nlmsg_flags & capped_with_reason) == capped_with_reason)
		reason = nlmsg_find_attr(header, sizeof(*body), NLMSGERR_ATTR_MSG);
	if (reason)
		nla_strlcpy(call->reason, reason, sizeof(call->reason));
	return NL_STOP;
}

/* What is left of an answer that could not be read is passed over, not taken for this one. */
static int check_sequence(struct nl_msg *message, void *data)
{
	const struct call *call = data;

	return nlmsg_hdr(message)->nlmsg_seq == nlmsg_hdr(call->message)->nlmsg_seq ? NL_OK :
										      NL_SKIP;
}

/* Returns an error of libnl. */
static int exchange(struct nl_sock *socket, struct call *call)
{
	struct nl_cb *callbacks = call->spoilt ? NULL : nl_cb_alloc(NL_CB_DEFAULT);
	int status;

	if (!callbacks)
		return -NLE_NOMEM;
	nl_cb_set(callbacks, NL_CB_SEQ_CHECK, NL_CB_CUSTOM, check_sequence, call);
	nl_cb_set(callbacks, NL_CB_VALID, NL_CB_CUSTOM, on_reply, call);
	nl_cb_set(callbacks, NL_CB_ACK, NL_CB_CUSTOM, on_ack, call);
	nl_cb_err(callbacks, NL_CB_CUSTOM, on_error, call);
	status = nl_send_auto(socket, call->message);
	while (status >= 0 && !call->answered)
		status = nl_recvmsgs(socket, callbacks);
	nl_cb_put(callbacks);
	return call->answered ? 0 : status;
}

/*
 * Not genl_ctrl_resolve(), which calls every failure a missing family, and fails for good once a
 * request on the socket has gone unanswered.
 */
static int find_family(struct kmod_link *link, struct mrc_error *err)
{
	struct call call = begin_for(GENL_ID_CTRL, CTRL_CMD_GETFAMILY, 1);
	int status;

	call.wanted = CTRL_ATTR_FAMILY_ID;
	put(&call, CTRL_ATTR_FAMILY_NAME, MRC_GENL_NAME, sizeof(MRC_GENL_NAME));
	status = exchange(link->socket, &call);
	nlmsg_free(call.message);
	if (call.error == -ENOENT)
		return kmod_absent(err);
	if (status || call.error)
		return mrc_fail(err, EIO, "cannot look for the kernel module: %s",
				status ? nl_geterror(status) : strerror(-call.error));
	return (int)call.number;
}

static int finish(const struct kmod_monitor *monitor, struct call *call, struct mrc_error *err)
{
	int status = exchange(monitor->link->socket, call);

	nlmsg_free(call->message);
	if (status)
		return mrc_fail(err, EIO, "cannot talk to the kernel module: %s",
				nl_geterror(status));
	if (call->error == -ENOENT || call->error == -ENODEV)
		return mrc_fail(
			err, ENODEV,
			"the kernel module was unloaded, and its counts with it; load it and measure again");
	if (call->error == -EPERM)
		return mrc_fail(
			err, EPERM,
			"only root can use the kernel module; start the mrcd service, or use sudo");
	if (call->error)
		return mrc_fail(err, -call->error, "the kernel module refuses: %s",
				call->reason[0] ? call->reason : strerror(-call->error));
	return 0;
}

/* No monitor has the id 0, and the module checks the caller before the id. */
int kmod_link_probe(struct kmod_link *link, struct mrc_error *err)
{
	struct kmod_monitor none = { .link = link, .family = find_family(link, err) };
	int status = none.family < 0 ? none.family : kmod_delete(&none, err);

	return status == -ENODEV ? 0 : status;
}

static void put_tuning(struct call *call, const struct kmod_tuning *tuning)
{
	double budget_ppm =
		fmin(fmax(tuning->budget * 1e6, MRC_MIN_BUDGET_PPM), MRC_MAX_BUDGET_PPM);
	double period_ns = fmin(tuning->ageing_period, MAX_AGEING_SECONDS) * 1e9;
	double delta = fmin(fmax(tuning->ageing_delta, 0), 1);
	bool ages = period_ns > 0 && delta < 1;

	put_u32(call, MRC_A_BUDGET_PPM, (uint32_t)lround(budget_ppm));
	put_u64(call, MRC_A_AGEING_NS, ages ? (uint64_t)fmax(period_ns, MRC_MIN_AGEING_NS) : 0);
	put_u32(call, MRC_A_AGEING_DELTA, (uint32_t)lround(delta * MRC_DELTA_ONE));
}

int kmod_new(struct kmod_link *link, const struct kmod_rules *rules,
	     const struct kmod_tuning *tuning, struct kmod_monitor *monitor, struct mrc_error *err)
{
	struct call call;
	int status;

	*monitor = (struct kmod_monitor){ .link = link,
					  .family = find_family(link, err),
					  .cgroup_id = rules->cgroup_id };
	if (monitor->family < 0)
		return monitor->family;
	call = begin(monitor, MRC_CMD_NEW);
	put_tuning(&call, tuning);
	put_u32(&call, MRC_A_FLAGS, rules->follow_forks ? MRC_F_FOLLOW_FORKS : 0);
	put_u64(&call, MRC_A_CGROUP_ID, rules->cgroup_id);
	if (rules->has_owner) {
		put_u32(&call, MRC_A_OWNER_UID, rules->owner_uid);
		put_u32(&call, MRC_A_OWNER_GID, rules->owner_gid);
	}
	status = finish(monitor, &call, err);
	monitor->id = call.number;
	return status;
}

int kmod_delete(const struct kmod_monitor *monitor, struct mrc_error *err)
{
	struct call call = begin(monitor, MRC_CMD_DEL);

	return finish(monitor, &call, err);
}

int kmod_tune(const struct kmod_monitor *monitor, const struct kmod_tuning *tuning,
	      struct mrc_error *err)
{
	struct call call = begin(monitor, MRC_CMD_SET);

	put_tuning(&call, tuning);
	return finish(monitor, &call, err);
}

static int call_with_process(const struct kmod_monitor *monitor, enum mrc_command command,
			     int pidfd, struct mrc_error *err)
{
	struct call call = begin(monitor, command);

	put_u32(&call, MRC_A_PIDFD, (uint32_t)pidfd);
	return finish(monitor, &call, err);
}

int kmod_add(const struct kmod_monitor *monitor, int pidfd, struct mrc_error *err)
{
	return call_with_process(monitor, MRC_CMD_ADD, pidfd, err);
}

int kmod_remove(const struct kmod_monitor *monitor, int pidfd, struct mrc_error *err)
{
	return call_with_process(monitor, MRC_CMD_REMOVE, pidfd, err);
}

int kmod_read(const struct kmod_monitor *monitor, struct kmod_counters *counters,
	      struct mrc_error *err)
{
	struct call call = begin(monitor, MRC_CMD_GET);
	int status;

	*counters = (struct kmod_counters){ 0 };
	call.counters = counters;
	status = finish(monitor, &call, err);
	if (status) {
		free(counters->bins);
		*counters = (struct kmod_counters){ 0 };
	}
	return status;
}
