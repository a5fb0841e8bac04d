/* SPDX-License-Identifier: GPL-2.0 */
/* Recognising a program from one run to the next, without keeping its arguments. */
#ifndef STORE_IDENTITY_H
#define STORE_IDENTITY_H

#define IDENTITY_DIGEST_SIZE 65 /* SHA-256 in hexadecimal, and a NUL */

/*
 * A digest of the executable's build id and of the arguments. A file without a build id is known
 * by its inode, size and time. Of argv[0] only the last component counts, so the same command
 * gives the same digest whether it is running or about to be.
 *
 * Short secrets can be guessed from a digest: write only identity_key() to disk.
 */
int identity_of_process(int proc_fd /* its directory in /proc */,
			char digest[IDENTITY_DIGEST_SIZE]);
/* argv[0] is looked up as execvp() would. */
int identity_of_command(char *const argv[], char digest[IDENTITY_DIGEST_SIZE]);

/* The digest hashed again with one store's secret salt. */
void identity_key(const char *salt, const char *digest, char key[IDENTITY_DIGEST_SIZE]);

#endif
