/* SPDX-License-Identifier: GPL-2.0 */
/*
 * In C23, and in glibc from 2.43, a search in constant text returns a pointer to constant text.
 * `make lint-clang` puts this before each file, to hold the code to that rule on any system.
 */
#include <stdlib.h>
#include <string.h>

#define KEEP_CONST(type, text, call) \
	_Generic(1 ? (text) : (void *)1, const void * : (const type *)(call), default : (call))

#ifndef strchr
#define bsearch(key, base, ...) KEEP_CONST(void, base, bsearch(key, base, __VA_ARGS__))
#define memchr(text, ...) KEEP_CONST(void, text, memchr(text, __VA_ARGS__))
#define strchr(text, ...) KEEP_CONST(char, text, strchr(text, __VA_ARGS__))
#define strpbrk(text, ...) KEEP_CONST(char, text, strpbrk(text, __VA_ARGS__))
#define strrchr(text, ...) KEEP_CONST(char, text, strrchr(text, __VA_ARGS__))
#define strstr(text, ...) KEEP_CONST(char, text, strstr(text, __VA_ARGS__))
#endif
