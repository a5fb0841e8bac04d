/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MRC_NETLINK_H
#define MRC_NETLINK_H

int mrc_netlink_init(void);
/* Also destroys every monitor. */
void mrc_netlink_exit(void);

#endif
