/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MRC_PROOF_H
#define MRC_PROOF_H

/* At load: returns 0 if the module sees its own touches, or says why not in the kernel's log. */
int mrc_prove(void);

#endif
