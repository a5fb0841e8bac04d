// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/study/draft.h"

#include <stdlib.h>

#include "base/file.h"

int draft_open(struct draft *draft, struct mrc_error *err)
{
	*draft = (struct draft){ 0 };
	draft->stream = open_memstream(&draft->text, &draft->length);
	return draft->stream ? 0 : mrc_fail_memory(err);
}

int draft_flush(struct draft *draft, struct mrc_error *err)
{
	return fflush(draft->stream) || ferror(draft->stream) ? mrc_fail_memory(err) : 0;
}

int draft_save(struct draft *draft, const char *path, struct mrc_error *err)
{
	int r = draft_flush(draft, err);

	return r < 0 ? r : file_replace(path, draft->text, draft->length, 0666, err);
}

void draft_free(struct draft *draft)
{
	if (draft->stream)
		fclose(draft->stream);
	free(draft->text);
	*draft = (struct draft){ 0 };
}
