// SPDX-License-Identifier: GPL-2.0
/* All hooks are one object, so that they share their maps; the daemon loads those that fit. */
#include "faults.bpf.h"
#include "life.bpf.h"
#include "pagecache.bpf.h"
#include "switches.bpf.h"

char LICENSE[] SEC("license") = "GPL";
