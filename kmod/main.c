// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>

#include "member.h"
#include "monitor.h"
#include "netlink.h"
#include "proof.h"

static int __init mrc_init(void)
{
	int error = mrc_prove();

	if (error)
		return error;
	error = mrc_monitors_init();
	if (error)
		return error;
	error = mrc_members_init();
	if (error)
		goto exit_monitors;
	error = mrc_netlink_init();
	if (error)
		goto exit_members;
	return 0;

exit_members:
	mrc_members_exit();
exit_monitors:
	mrc_monitors_exit();
	return error;
}

static void __exit mrc_exit(void)
{
	mrc_netlink_exit();
	mrc_members_exit();
	mrc_monitors_exit();
}

module_init(mrc_init);
module_exit(mrc_exit);
MODULE_DESCRIPTION("Miss-ratio curves of running processes");
MODULE_LICENSE("GPL");
