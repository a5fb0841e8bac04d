// SPDX-License-Identifier: GPL-2.0
/* A fleet for programs. The CSV has the plain fields of the JSON, so that the two cannot differ. */
#include <math.h>
#include <string.h>

#include "base/term.h"
#include "mrcctl/fleet/advice.h"
#include "mrcctl/fleet/print.h"

static void set_whole(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, isnan(value) ? json_null() : json_integer(llround(value)));
}

static void set_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, text ? json_text(text) : json_null());
}

/* What is in doubt has fields of its own, so that no script can take it for advice. */
static json_t *plain_fields(const struct workload *workload)
{
	bool firm = workload->verdict == VERDICT_FIRM;
	json_t *object = json_object();

	set_text(object, "namespace", workload->namespace);
	set_text(object, "workload", workload->name);
	set_text(object, "container", workload->container);
	set_text(object, "kind", workload->kind);
	set_text(object, "owner", workload->owner);
	json_set_count(object, "replicas", workload->nr_replicas);
	set_text(object, "verdict", verdicts[workload->verdict].name);
	json_set_bool(object, "change", workload->needs_change);
	set_whole(object, "request", workload->request);
	set_whole(object, "limit", workload->limit);
	set_whole(object, "advised_request", firm ? workload->advised_request : NAN);
	set_whole(object, "advised_limit", firm ? workload->advised_limit : NAN);
	json_set_number(object, "slowdown", firm ? workload->slowdown : NAN);
	set_whole(object, "saved", workload->saved);
	set_text(object, "saved_from",
		 firm ? workload->saves_request ? "request" : "resident" : NULL);
	set_whole(object, "tentative_request", firm ? NAN : workload->advised_request);
	set_whole(object, "tentative_limit", firm ? NAN : workload->advised_limit);
	set_whole(object, "resident", workload->resident);
	set_whole(object, "unreclaimable", workload->unreclaimable ? workload->unreclaimable : NAN);
	set_whole(object, "settled_size", workload->peaks[STATE_SETTLED] ?: NAN);
	set_whole(object, "settled_seconds", workload->settled_seconds);
	return object;
}

static json_t *encode_workload(const struct workload *workload)
{
	json_t *object = plain_fields(workload), *curve = json_array(), *patch;

	for (size_t i = 0; i < NR_SLOWDOWNS; i++)
		if (workload->sizes[i])
			json_array_append_new(curve, json_pack("{sfsI}", "slowdown",
							       container_slowdowns[i].share, "size",
							       (json_int_t)workload->sizes[i]));
	json_object_set_new(object, "curve", curve);
	patch = workload_patch(workload);
	if (patch)
		json_object_set_new(object, "patch", patch);
	return object;
}

json_t *fleet_encode(const struct fleet *fleet)
{
	json_t *doc = json_pack("{sssi}", "format", "mrc-fleet", "version", 1);
	json_t *workloads = json_array();
	bool failed = false;

	set_text(doc, "source", fleet->source);
	set_text(doc, "start", format_date(fleet->start).text);
	set_text(doc, "end", format_date(fleet->end).text);
	set_text(doc, "summary", fleet_summary(fleet).text);
	set_whole(doc, "saved_requests", fleet->saved_requests);
	set_whole(doc, "saved_resident", fleet->saved_resident);
	set_whole(doc, "added", fleet->added);
	for (size_t i = 0; !failed && i < fleet->nr_workloads; i++)
		failed = json_array_append_new(workloads, encode_workload(fleet->workloads[i]));
	if (json_object_set_new(doc, "workloads", workloads) || failed) {
		json_decref(doc);
		return NULL;
	}
	for (size_t i = 0; i < fleet->notes.count; i++)
		json_add_note(doc, "%s", fleet->notes.items[i]);
	return doc;
}

/* No name in Kubernetes needs quoting, but a label may hold anything, a formula included. */
static void print_text(FILE *stream, const char *text)
{
	char *escaped = term_escape(text);
	bool formula = *text && strchr("=+-@", *text), quoted = formula || strpbrk(text, ",;\"");

	fprintf(stream, "%s%s", quoted ? "\"" : "", formula ? "'" : "");
	for (const char *c = escaped ? escaped : ""; *c; c++)
		fprintf(stream, "%s%c", *c == '"' ? "\"" : "", *c);
	fputs(quoted ? "\"" : "", stream);
	free(escaped);
}

static void print_value(FILE *stream, const json_t *value)
{
	if (json_is_string(value))
		print_text(stream, json_string_value(value));
	else if (json_is_integer(value))
		fprintf(stream, "%lld", json_integer_value(value));
	else if (json_is_real(value))
		fprintf(stream, "%g", json_real_value(value));
	else if (json_is_boolean(value))
		fputs(json_is_true(value) ? "true" : "false", stream);
}

static void print_line(FILE *stream, json_t *fields, bool is_heading)
{
	const char *key, *comma = "";
	json_t *value;

	json_object_foreach(fields, key, value) {
		fputs(comma, stream);
		if (is_heading)
			fputs(key, stream);
		else
			print_value(stream, value);
		comma = ",";
	}
	fputc('\n', stream);
}

void fleet_print_csv(FILE *stream, const struct fleet *fleet)
{
	for (size_t i = 0; i < fleet->nr_workloads; i++) {
		json_t *fields = plain_fields(fleet->workloads[i]);

		if (!i)
			print_line(stream, fields, true);
		print_line(stream, fields, false);
		json_decref(fields);
	}
}
