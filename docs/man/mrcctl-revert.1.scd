mrcctl-revert(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-revert - undo what mrcctl apply has changed

# SYNOPSIS

*mrcctl revert* [_OPTION_...]

# DESCRIPTION

Thaws every job that *mrcctl-apply*(1) froze, restores memory limits, CPUs and
cache masks to what they were before the first plan, and removes its resctrl
groups. It works from the journals, so it needs no daemon and also cleans up
after a crash. It needs root.

If something cannot be restored, the rest is, and the journal is kept for another
try. If _mrcd-apply.timer_ is running, it will apply again: stop
_mrcd-apply.service_ instead.

# OPTIONS

*--dry-run*
	Print each change, and make none. This shows what is in force, with the state
	of each memory limit.

*--only* *partition*|*memory*|*schedule*
	Revert one kind of plan.

*--force*
	Drop the journal even if something cannot be restored, and set aside one
	that cannot be read.

*--backstop*
	Wait until no supervisor is alive, and revert the plans that needed one.
	*mrcctl apply* has systemd run this while jobs take turns.

*--resctrl-root* _DIR_
	Refuse if the partition in force is in another tree. The journal knows the
	tree, so this is only a check.

*--state-dir* _DIR_
	Where the journals are kept. The default is _/var/lib/mrcd_.

*--json*, *-o* _FILE_
	Print the result as JSON, or write it to _FILE_.

# EXIT STATUS

0 if everything was restored or nothing was in force, 1 if not, 2 for wrong usage.

# EXAMPLES

```
sudo mrcctl revert --dry-run
sudo mrcctl revert --only memory
```

# SEE ALSO

*mrcctl*(1), *mrcctl-apply*(1)
