mrcctl-profiles(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-profiles - list, show, export, import and remove remembered curves

# SYNOPSIS

*mrcctl profiles* [*list*]++
*mrcctl profiles show* [*--since* _T_] _NAME_++
*mrcctl profiles export* [_NAME_...]++
*mrcctl profiles import* [*--replace*] [*--name* _NAME_] _FILE_...++
*mrcctl profiles remove* _NAME_... | *--all*++
*mrcctl profiles runs*

# DESCRIPTION

*mrcd*(8) remembers what it measures in a profile: one for each unit or control
group, and one for each build of a program with the same arguments. The
arguments themselves are not stored. Root sees every profile, and other users
those that were measured for them.

_NAME_ is a profile's id, such as *xz@4f1c09a2be*, or the part before the *@* if
just one of your own profiles has it. Another user's profile has to be named by
its id.

*list*
	The profiles and their owners, the latest first.

*show*
	The profile's curve, and the peak of each hour and day that is kept. With
	*--json* the result is a curve document.

*export*
	Writes the named profiles, or all, with their history, as JSON. Of several,
	one that is damaged is left out, with a warning.

*import*
	Reads exports or curve files; *-* is stdin. Every file is checked before
	anything is stored.

*remove*
	Deletes profiles and their history.

*runs*
	Prints the log of finished runs as CSV, for *mrcsim-persist*(1).

# OPTIONS

*--state-dir* _DIR_
	Use the store in _DIR_. The default is the running daemon's or, if none
	answers, your own.

*--since* _T_
	Show the peak of the last _T_, such as *12h* or *7d*.

*--replace*
	Overwrite a profile that is there already.

*--name* _NAME_
	Import one profile or curve as a copy called _NAME_, which no measurement
	will change.

*--all*
	Remove every profile that you can see.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

*--html* _FILE_, *--svg* _FILE_
	With *show*, write the curve as a page, or as a picture.

# FILES

_/var/lib/mrcd/profiles.db_
	The system daemon's store.

_$XDG_STATE_HOME/mrcd/profiles.db_
	A private daemon's; by default under _~/.local/state_.

_profiles.db-reserve_
	Space that is kept so that profiles can be removed when the disk is full.

_profiles.db.damaged-TIME_, _profiles.db.newer-TIME_
	A store that could not be used, set aside unchanged.

# EXIT STATUS

0 when done, 1 after a failure, 2 for wrong usage.

# EXAMPLES

```
mrcctl profiles show --since 7d redis.service
mrcctl profiles export -o backup.json
mrcctl profiles import --name baseline curve.json
```

# SEE ALSO

*mrcctl*(1), *mrcctl-diff*(1), *mrcctl-advise*(1), *mrcd.conf*(5)
