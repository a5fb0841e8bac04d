mrcctl-diff(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-diff - compare two curves or profiles

# SYNOPSIS

*mrcctl diff* [_OPTION_...] _BEFORE_ _AFTER_

# DESCRIPTION

Each operand is a curve file or, if there is no such file, a profile. The two
must have the same unit, clock and block. Two files need no daemon.

_AFTER_ is worse if its footprint has grown by more than the tolerance, or if it
misses more by more than the tolerance. That is measured as the area by which it
lies above _BEFORE_, beyond their error bars, as a share of the area under the
higher of the two. It is better in the opposite cases, and can be both.

If either curve had not settled, the verdict is *inconclusive*: a short look and
a long one at the same load would otherwise differ.

# OPTIONS

*--curve* _FILE_, *--profile* _NAME_
	In place of either operand, to say which kind it is.

*--tolerance* _X_
	A share, such as *0.05* or *5%*. The default is 10%.

*--worse-only*
	Exit with 0 if _AFTER_ is only better.

*--state-dir* _DIR_
	Use the profile store in _DIR_.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 if the curves agree, 1 if they differ, cannot be compared or had not settled,
2 for wrong usage. A comparison that was made has a result; one that failed has none.

# EXAMPLES

```
mrcctl run -o new.json -- ./server --selftest
mrcctl diff --worse-only --tolerance 5% baseline.json new.json
```

# SEE ALSO

*mrcctl*(1), *mrcctl-profiles*(1)
