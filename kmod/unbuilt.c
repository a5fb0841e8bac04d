// SPDX-License-Identifier: GPL-2.0
/* What DKMS installs where the module does not compile. See packaging/dkms/build. */
#include <linux/module.h>

static int __init mrc_init(void)
{
	pr_err("mrc: not loaded, because it does not compile for this kernel; see make.log below /var/lib/dkms/mrcd\n");
	return -ENODEV;
}

module_init(mrc_init);
MODULE_DESCRIPTION("Says that the module mrc does not compile for this kernel");
MODULE_LICENSE("GPL");
