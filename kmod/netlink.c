// SPDX-License-Identifier: GPL-2.0
/* The family of uapi/mrc.h, and which socket owns which monitor. */
#include <linux/file.h>
#include <linux/kref.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/sched/task.h>
#include <net/genetlink.h>
#include <net/sock.h>

#include "compat.h"
#include "monitor.h"
#include "netlink.h"

static unsigned int max_monitors = 1024;
module_param(max_monitors, uint, 0644);
MODULE_PARM_DESC(max_monitors, "The most monitors at a time, each of up to 1 MiB (default 1024)");

/* The list holds one reference, and each request under way another. */
struct handle {
	struct list_head link;
	struct kref references;
	u64 id;
	struct sock *owner;
	struct mrc_monitor *monitor;
};

static DEFINE_SPINLOCK(handles_lock);
static LIST_HEAD(handles);
static atomic_t handle_count;
module_param_named(monitors, handle_count.counter, int, 0444);
MODULE_PARM_DESC(monitors, "How many monitors there are now");
/* Starts at random, so that an id from before a reload names nothing. */
static atomic64_t last_id;
static struct genl_family family;

static void free_handle(struct kref *references)
{
	struct handle *handle = container_of(references, struct handle, references);

	if (handle->monitor)
		mrc_monitor_free(handle->monitor);
	sock_put(handle->owner);
	kfree(handle);
	atomic_dec(&handle_count);
}

static void put_handle(struct handle *handle)
{
	kref_put(&handle->references, free_handle);
}

static struct handle *get_handle(const struct sock *owner, u64 id)
{
	struct handle *handle, *found = NULL;

	spin_lock(&handles_lock);
	list_for_each_entry(handle, &handles, link) {
		if (handle->id == id && handle->owner == owner) {
			kref_get(&handle->references);
			found = handle;
			break;
		}
	}
	spin_unlock(&handles_lock);
	return found;
}

/* The caller holds a reference of its own. */
static void unlist(struct handle *handle)
{
	bool listed;

	spin_lock(&handles_lock);
	listed = !list_empty(&handle->link);
	list_del_init(&handle->link);
	spin_unlock(&handles_lock);
	if (listed)
		put_handle(handle);
}

/* No request can be under way on these: a closed socket sends none. */
static void destroy_handles(bool of_closed_sockets_only)
{
	struct handle *handle, *next;
	LIST_HEAD(doomed);

	spin_lock(&handles_lock);
	list_for_each_entry_safe(handle, next, &handles, link)
		if (!of_closed_sockets_only || sock_flag(handle->owner, SOCK_DEAD))
			list_move(&handle->link, &doomed);
	spin_unlock(&handles_lock);
	list_for_each_entry_safe(handle, next, &doomed, link)
		put_handle(handle);
}

/* The notice names a port, which may have a new socket by now. The old one is marked dead. */
static int on_socket_event(struct notifier_block *block, unsigned long event, void *data)
{
	const struct netlink_notify *notice = data;

	if (event == NETLINK_URELEASE && notice->protocol == NETLINK_GENERIC)
		destroy_handles(true);
	return NOTIFY_DONE;
}

static struct notifier_block socket_notifier = { .notifier_call = on_socket_event };

static int refuse(struct genl_info *info, int error, const char *reason)
{
	info->extack->_msg = reason;
	return error;
}

static int check_settings(struct genl_info *info)
{
	struct nlattr **attributes = info->attrs;

	if (!attributes[MRC_A_AGEING_NS] != !attributes[MRC_A_AGEING_DELTA])
		return refuse(info, -EINVAL, "ageing needs both a period and a delta");
	if (attributes[MRC_A_AGEING_NS]) {
		u64 period_ns = nla_get_u64(attributes[MRC_A_AGEING_NS]);

		if (period_ns && period_ns < MRC_MIN_AGEING_NS)
			return refuse(info, -ERANGE, "the ageing period is under a millisecond");
	}
	return 0;
}

static void apply_settings(struct mrc_monitor *monitor, struct nlattr **attributes)
{
	if (attributes[MRC_A_BUDGET_PPM])
		mrc_monitor_set_budget(monitor, nla_get_u32(attributes[MRC_A_BUDGET_PPM]));
	if (attributes[MRC_A_AGEING_NS])
		mrc_monitor_set_ageing(monitor, nla_get_u64(attributes[MRC_A_AGEING_NS]),
				       nla_get_u32(attributes[MRC_A_AGEING_DELTA]));
}

static int make_monitor(struct genl_info *info, struct mrc_monitor **ret_monitor)
{
	struct nlattr **attributes = info->attrs;
	struct nlattr *uid = attributes[MRC_A_OWNER_UID], *gid = attributes[MRC_A_OWNER_GID];
	struct mrc_rules rules = { .owner_uid = INVALID_UID, .owner_gid = INVALID_GID };

	if (!uid != !gid)
		return refuse(info, -EINVAL, "an owner needs both a uid and a gid");
	if (uid) {
		rules.owner_uid = make_kuid(current_user_ns(), nla_get_u32(uid));
		rules.owner_gid = make_kgid(current_user_ns(), nla_get_u32(gid));
		if (!uid_valid(rules.owner_uid) || !gid_valid(rules.owner_gid))
			return refuse(info, -EINVAL, "the owner is not a valid user and group");
	}
	if (attributes[MRC_A_FLAGS])
		rules.follow_forks = nla_get_u32(attributes[MRC_A_FLAGS]) & MRC_F_FOLLOW_FORKS;
	if (attributes[MRC_A_CGROUP_ID])
		rules.cgroup_id = nla_get_u64(attributes[MRC_A_CGROUP_ID]);
	*ret_monitor = mrc_monitor_new(&rules);
	if (!*ret_monitor)
		return -ENOMEM;
	apply_settings(*ret_monitor, attributes);
	return 0;
}

struct reply {
	struct mrc_reader reader;
	struct genl_info *info;
	struct sk_buff *message;
	void *header;
};

/* A reply can take 128 KiB in one piece. Unless told to, the allocator soon gives up on that. */
static int begin_reply(struct reply *reply, size_t bytes)
{
	reply->message = genlmsg_new(bytes, GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!reply->message)
		return -ENOMEM;
	reply->header = genlmsg_put_reply(reply->message, reply->info, &family, 0,
					  reply->info->genlhdr->cmd);
	return reply->header ? 0 : -EMSGSIZE;
}

/* Send the reply, or on @error discard it. */
static int end_reply(struct reply *reply, int error)
{
	if (error) {
		nlmsg_free(reply->message);
		return error;
	}
	genlmsg_end(reply->message, reply->header);
	return genlmsg_reply(reply->message, reply->info);
}

static int reply_with_id(struct genl_info *info, u64 id)
{
	struct reply reply = { .info = info };
	int error = begin_reply(&reply, nla_total_size_64bit(sizeof(id)));

	return end_reply(&reply,
			 error ?: nla_put_u64_64bit(reply.message, MRC_A_ID, id, MRC_A_PAD));
}

static int do_new(struct sk_buff *request, struct genl_info *info)
{
	int error = check_settings(info);
	struct handle *handle;

	if (error)
		return error;
	handle = kzalloc(sizeof(*handle), GFP_KERNEL);
	if (!handle)
		return -ENOMEM;
	kref_init(&handle->references);
	handle->id = atomic64_inc_return(&last_id);
	handle->owner = NETLINK_CB(request).sk;
	sock_hold(handle->owner);
	if (atomic_inc_return(&handle_count) > READ_ONCE(max_monitors))
		error = refuse(info, -ENOSPC, "the module's max_monitors is reached");
	else
		error = make_monitor(info, &handle->monitor);
	if (!error) {
		kref_get(&handle->references);
		spin_lock(&handles_lock);
		list_add(&handle->link, &handles);
		spin_unlock(&handles_lock);
		error = reply_with_id(info, handle->id);
		if (error)
			unlist(handle);
	}
	put_handle(handle);
	return error;
}

static struct mrc_monitor *monitor_of(const struct genl_info *info)
{
	return ((struct handle *)info->user_ptr[0])->monitor;
}

static int do_del(struct sk_buff *request, struct genl_info *info)
{
	unlist(info->user_ptr[0]);
	return 0;
}

static int do_set(struct sk_buff *request, struct genl_info *info)
{
	int error = check_settings(info);

	if (!error)
		apply_settings(monitor_of(info), info->attrs);
	return error;
}

/* Requests are handled in the sender's own context, so its descriptors are at hand. */
static struct task_struct *get_process(struct genl_info *info)
{
	struct task_struct *task = ERR_PTR(-EBADF);
	struct file *file;
	struct pid *pid;

	if (GENL_REQ_ATTR_CHECK(info, MRC_A_PIDFD))
		return ERR_PTR(-EINVAL);
	file = fget(nla_get_u32(info->attrs[MRC_A_PIDFD]));
	if (!file)
		return task;
	pid = mrc_pidfd_pid(file);
	if (pid)
		task = get_pid_task(pid, PIDTYPE_TGID) ?: ERR_PTR(-ESRCH);
	fput(file);
	return task;
}

static int explain(struct genl_info *info, int error)
{
	switch (error) {
	case -EBADF:
		return refuse(info, error, "that is not a pidfd");
	case -ESRCH:
		return refuse(info, error, "no such process, or it has no memory, or is no member");
	case -EEXIST:
		return refuse(info, error, "the process is a member already");
	case -EACCES:
		return refuse(info, error, "the monitor's owner could not trace the process");
	case -EXDEV:
		return refuse(info, error, "the process is outside the monitor's cgroup");
	case -ENOSPC:
		return refuse(info, error,
			      "a monitor holds at most " __stringify(MRC_MAX_MEMBERS) " processes");
	case -EBUSY:
		return refuse(info, error,
			      "a process is in at most " __stringify(MRC_MAX_WATCHERS) " monitors");
	default:
		return error;
	}
}

static int do_add_or_remove(struct sk_buff *request, struct genl_info *info)
{
	struct task_struct *task = get_process(info);
	int error;

	if (IS_ERR(task))
		return explain(info, PTR_ERR(task));
	if (info->genlhdr->cmd == MRC_CMD_ADD)
		error = mrc_monitor_add(monitor_of(info), task);
	else
		error = mrc_monitor_remove(monitor_of(info), task);
	put_task_struct(task);
	return explain(info, error);
}

static int put_status(struct mrc_reader *reader, const struct mrc_status *status,
		      unsigned int bin_count)
{
	struct reply *reply = container_of(reader, struct reply, reader);
	int error = begin_reply(reply, nla_total_size(sizeof(*status)) +
					       bin_count * nla_total_size(sizeof(struct mrc_bin)));

	return error ?: nla_put(reply->message, MRC_A_STATUS, sizeof(*status), status);
}

static int put_bin(struct mrc_reader *reader, const struct mrc_bin *bin)
{
	return nla_put(container_of(reader, struct reply, reader)->message, MRC_A_BIN, sizeof(*bin),
		       bin);
}

static int do_get(struct sk_buff *request, struct genl_info *info)
{
	struct reply reply = { .reader = { .status = put_status, .bin = put_bin }, .info = info };

	return end_reply(&reply, mrc_monitor_read(monitor_of(info), &reply.reader));
}

/* GENL_ADMIN_PERM would ask only for CAP_NET_ADMIN. */
static int before_request(const mrc_genl_ops *ops, struct sk_buff *request, struct genl_info *info)
{
	info->user_ptr[0] = NULL;
	if (!netlink_capable(request, CAP_SYS_ADMIN))
		return refuse(info, -EPERM, "mrc needs CAP_SYS_ADMIN");
	if (ops->cmd == MRC_CMD_NEW)
		return 0;
	if (GENL_REQ_ATTR_CHECK(info, MRC_A_ID))
		return -EINVAL;
	info->user_ptr[0] = get_handle(NETLINK_CB(request).sk, nla_get_u64(info->attrs[MRC_A_ID]));
	return info->user_ptr[0] ? 0 : refuse(info, -ENODEV, "this socket has no such monitor");
}

static void after_request(const mrc_genl_ops *ops, struct sk_buff *request, struct genl_info *info)
{
	if (info->user_ptr[0])
		put_handle(info->user_ptr[0]);
}

static struct netlink_range_validation budget_range = {
	.min = MRC_MIN_BUDGET_PPM,
	.max = MRC_MAX_BUDGET_PPM,
};

static struct netlink_range_validation delta_range = { .max = MRC_DELTA_ONE };

/* clang-format off */
#define SETTINGS_POLICY							\
	[MRC_A_BUDGET_PPM] = NLA_POLICY_FULL_RANGE(NLA_U32, &budget_range),	\
	[MRC_A_AGEING_NS] = { .type = NLA_U64 },			\
	[MRC_A_AGEING_DELTA] = NLA_POLICY_FULL_RANGE(NLA_U32, &delta_range)
/* clang-format on */

static const struct nla_policy new_policy[MRC_A_MAX + 1] = {
	SETTINGS_POLICY,
	[MRC_A_FLAGS] = NLA_POLICY_MASK(NLA_U32, MRC_F_FOLLOW_FORKS),
	[MRC_A_OWNER_UID] = { .type = NLA_U32 },
	[MRC_A_OWNER_GID] = { .type = NLA_U32 },
	[MRC_A_CGROUP_ID] = { .type = NLA_U64 },
};

static const struct nla_policy set_policy[MRC_A_MAX + 1] = {
	[MRC_A_ID] = { .type = NLA_U64 },
	SETTINGS_POLICY,
};

static const struct nla_policy member_policy[MRC_A_MAX + 1] = {
	[MRC_A_ID] = { .type = NLA_U64 },
	[MRC_A_PIDFD] = { .type = NLA_U32 },
};

static const struct nla_policy id_policy[MRC_A_MAX + 1] = {
	[MRC_A_ID] = { .type = NLA_U64 },
};

#define OPERATION(command, function, table)                                             \
	{                                                                               \
		.cmd = command, .doit = function, .policy = table, .maxattr = MRC_A_MAX \
	}

static const struct genl_ops operations[] = {
	OPERATION(MRC_CMD_NEW, do_new, new_policy),
	OPERATION(MRC_CMD_DEL, do_del, id_policy),
	OPERATION(MRC_CMD_SET, do_set, set_policy),
	OPERATION(MRC_CMD_ADD, do_add_or_remove, member_policy),
	OPERATION(MRC_CMD_REMOVE, do_add_or_remove, member_policy),
	OPERATION(MRC_CMD_GET, do_get, id_policy),
};

static struct genl_family family __ro_after_init = {
	.name = MRC_GENL_NAME,
	.version = MRC_GENL_VERSION,
	.module = THIS_MODULE,
	.netnsok = true,
	.parallel_ops = true,
	.pre_doit = before_request,
	.post_doit = after_request,
	.ops = operations,
	.n_ops = ARRAY_SIZE(operations),
};

int __init mrc_netlink_init(void)
{
	int error;

	atomic64_set(&last_id, get_random_u64() >> 1);
	error = netlink_register_notifier(&socket_notifier);
	if (error)
		return error;
	error = genl_register_family(&family);
	if (error)
		netlink_unregister_notifier(&socket_notifier);
	return error;
}

/* Each unregistering waits for the calls that are under way. */
void mrc_netlink_exit(void)
{
	genl_unregister_family(&family);
	netlink_unregister_notifier(&socket_notifier);
	destroy_handles(false);
}
