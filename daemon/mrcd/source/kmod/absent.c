// SPDX-License-Identifier: GPL-2.0
#include "source/kmod/absent.h"

#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

#define SETTING_MAX_BYTES 4096

/* Whether @path can be read, and lacks the text that it has while the setting is off. */
static bool is_on(const char *path, const char *off)
{
	char *text = NULL;
	bool on = !file_read(AT_FDCWD, path, SETTING_MAX_BYTES, &text, NULL, NULL) &&
		  !strstr(text, off);

	free(text);
	return on;
}

int kmod_absent(struct mrc_error *err)
{
	if (access("/proc/modules", F_OK) || is_on("/proc/sys/kernel/modules_disabled", "0"))
		return mrc_fail(
			err, ENOENT,
			"this kernel loads no modules, so `modprobe mrc` would not help; the other sources need none");
	if (!is_on("/sys/module/module/parameters/sig_enforce", "N") &&
	    !is_on("/sys/kernel/security/lockdown", "[none]"))
		return mrc_fail(err, ENOENT,
				"the kernel module is not loaded; as root, run `modprobe mrc`");
	return mrc_fail(err, ENOENT,
			"the kernel module is not loaded, and this kernel takes only signed ones "
			"(Secure Boot, lockdown or module.sig_enforce); if `modprobe mrc` is "
			"refused, run `mokutil --import /var/lib/dkms/mok.pub` as root, reboot, "
			"and choose 'Enroll MOK'");
}
