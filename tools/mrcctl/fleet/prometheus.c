// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/fleet/prometheus.h"

#include <curl/curl.h>
#include <math.h>
#include <string.h>

#include "base/cli.h"
#include "base/file.h"
#include "base/units.h"

/* A series takes about 200 bytes of an answer, so this is room for a million. */
#define ANSWER_BYTES_MAX (256 * MIB)
#define TOKEN_BYTES_MAX (64 * KIB)
#define WARNINGS_MAX 5
#define CONNECT_SECONDS 10.0
#define TRIES 3
#define FIRST_PAUSE_SECONDS 0.5
#define PAUSE_SECONDS_MAX 30

struct prometheus {
	CURL *curl;
	struct curl_slist *headers;
	char *name;
	double timeout_seconds;
	bool has_token;
	struct notes warnings;
	char failure[CURL_ERROR_SIZE];
};

struct body {
	FILE *stream;
	char *text;
	size_t length, received;
};

static size_t receive(char *data, size_t size UNUSED, size_t length, void *context)
{
	struct body *body = context;

	body->received += length;
	return body->received > ANSWER_BYTES_MAX ? 0 : fwrite(data, 1, length, body->stream);
}

static int add_header(struct prometheus *server, const char *header, struct mrc_error *err)
{
	struct curl_slist *headers = curl_slist_append(server->headers, header);

	if (!headers)
		return mrc_fail_memory(err);
	server->headers = headers;
	return 0;
}

static int add_token(struct prometheus *server, const char *path, struct mrc_error *err)
{
	static const char space[] = " \t\r\n";
	char *text, *header;
	const char *token, *end;
	int r = text_read(path, TOKEN_BYTES_MAX, &text, NULL, err);

	if (r < 0)
		return r;
	token = end = text + strspn(text, space);
	while (*end > ' ' && *end < 0x7f)
		end++;
	if (end == token || end[strspn(end, space)]) {
		r = mrc_fail(err, EINVAL,
			     "%s: a token is one word in ASCII, with nothing else in its file",
			     path);
	} else if (asprintf(&header, "Authorization: Bearer %.*s", (int)(end - token), token) < 0) {
		r = mrc_fail_memory(err);
	} else {
		r = add_header(server, header, err);
		free(header);
	}
	free(text);
	server->has_token = true;
	return r;
}

static bool part_is(CURLU *url, CURLUPart part, const char *text)
{
	char *value = NULL;
	bool same = !curl_url_get(url, part, &value, 0) && !strcmp(value, text);

	curl_free(value);
	return same;
}

/* The API is below the URL's own path, and any parameters go with each request. */
static int use_url(struct prometheus *server, CURLU *url, struct mrc_error *err)
{
	char *path = NULL, *whole = NULL, *api = NULL;
	size_t length = curl_url_get(url, CURLUPART_PATH, &path, 0) ? 0 : strlen(path);
	bool made;

	while (length && path[length - 1] == '/')
		length--;
	if (asprintf(&api, "%.*s/api/v1/query", (int)length, path ? path : "") < 0)
		api = NULL;
	made = api && !curl_url_set(url, CURLUPART_PATH, api, 0) &&
	       !curl_url_get(url, CURLUPART_URL, &whole, 0) &&
	       !curl_easy_setopt(server->curl, CURLOPT_URL, whole) &&
	       !curl_url_set(url, CURLUPART_PATH, path, 0) &&
	       !curl_url_set(url, CURLUPART_USER, NULL, 0) &&
	       !curl_url_set(url, CURLUPART_PASSWORD, NULL, 0) &&
	       !curl_url_set(url, CURLUPART_QUERY, NULL, 0) &&
	       !curl_url_get(url, CURLUPART_URL, &server->name, 0);
	if (made && server->name[strlen(server->name) - 1] == '/')
		server->name[strlen(server->name) - 1] = '\0';
	curl_free(whole);
	curl_free(path);
	free(api);
	return made ? 0 : mrc_fail_memory(err);
}

static int set_url(struct prometheus *server, const char *text, struct mrc_error *err)
{
	CURLU *url = curl_url();
	CURLUcode code = url ? curl_url_set(url, CURLUPART_URL, text, CURLU_GUESS_SCHEME) :
			       CURLUE_OUT_OF_MEMORY;
	bool plain = !code && part_is(url, CURLUPART_SCHEME, "http");
	int r;

	/* The URL is not quoted, since it may hold a password. */
	if (code || (!plain && !part_is(url, CURLUPART_SCHEME, "https")))
		r = mrc_fail(err, EINVAL, "--prometheus takes a URL such as http://HOST:9090 (%s)",
			     code ? curl_url_strerror(code) : "only http and https are spoken");
	else
		r = use_url(server, url, err);
	if (!r && plain && server->has_token && !part_is(url, CURLUPART_HOST, "localhost") &&
	    !part_is(url, CURLUPART_HOST, "127.0.0.1") && !part_is(url, CURLUPART_HOST, "[::1]"))
		cli_warn("the token is sent in the clear, since the URL is not https");
	curl_url_cleanup(url);
	return r;
}

/* Redirections are not followed, so the token and the headers reach only the server named. */
static int configure(struct prometheus *server, const struct prometheus_options *options,
		     struct mrc_error *err)
{
	CURL *curl = server->curl;
	int r = options->token_path ? add_token(server, options->token_path, err) : 0;

	for (size_t i = 0; !r && i < options->headers.count; i++)
		r = add_header(server, options->headers.items[i], err);
	if (!r && options->ca_path) {
		curl_easy_setopt(curl, CURLOPT_CAINFO, options->ca_path);
		curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
	}
	curl_easy_setopt(curl, CURLOPT_HTTPHEADER, server->headers);
	curl_easy_setopt(curl, CURLOPT_USERAGENT, "mrcctl/" MRC_VERSION);
	curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "");
	curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, server->failure);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
	curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)ceil(1e3 * options->timeout_seconds));
	curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT_MS,
			 (long)ceil(1e3 * fmin(options->timeout_seconds, CONNECT_SECONDS)));
	server->timeout_seconds = options->timeout_seconds;
	return r ? r : set_url(server, options->url, err);
}

int prometheus_open(const struct prometheus_options *options, struct prometheus **opened,
		    struct mrc_error *err)
{
	struct prometheus *server = calloc(1, sizeof(*server));
	int r;

	if (server)
		server->curl = curl_easy_init();
	r = server && server->curl ? configure(server, options, err) : mrc_fail_memory(err);
	if (r < 0)
		prometheus_close(server);
	*opened = r < 0 ? NULL : server;
	return r;
}

void prometheus_close(struct prometheus *server)
{
	if (!server)
		return;
	curl_easy_cleanup(server->curl);
	curl_slist_free_all(server->headers);
	curl_free(server->name);
	notes_free(&server->warnings);
	free(server);
}

const char *prometheus_name(const struct prometheus *server)
{
	return server->name;
}

const struct notes *prometheus_warnings(const struct prometheus *server)
{
	return &server->warnings;
}

/* Here and below, -EAGAIN is a failure that may pass. */
static int explain_transport(const struct prometheus *server, CURLcode code,
			     const struct body *body, struct mrc_error *err)
{
	const char *cause = *server->failure ? server->failure : curl_easy_strerror(code);
	curl_off_t connected_at;

	if (body->received > ANSWER_BYTES_MAX)
		return mrc_fail(err, E2BIG, "its answer is larger than the limit of %s",
				format_size(ANSWER_BYTES_MAX).text);
	/* A host that takes no connection would not take a smaller query. */
	if (code == CURLE_OPERATION_TIMEDOUT &&
	    !curl_easy_getinfo(server->curl, CURLINFO_PRETRANSFER_TIME_T, &connected_at) &&
	    !connected_at)
		code = CURLE_COULDNT_CONNECT;
	switch (code) {
	case CURLE_OPERATION_TIMEDOUT:
		return mrc_fail(err, E2BIG,
				"it gave no answer in time (%s); --timeout waits longer", cause);
	case CURLE_PEER_FAILED_VERIFICATION:
		return mrc_fail(err, EACCES, "%s; --ca-file names the authority to trust", cause);
	case CURLE_SSL_CACERT_BADFILE:
		return mrc_fail(err, EINVAL, "%s; --ca-file takes certificates in PEM", cause);
	case CURLE_COULDNT_CONNECT:
	case CURLE_GOT_NOTHING:
	case CURLE_PARTIAL_FILE:
	case CURLE_SEND_ERROR:
	case CURLE_RECV_ERROR:
	case CURLE_HTTP2_STREAM:
		return mrc_fail(err, EAGAIN, "%s", cause);
	default:
		return mrc_fail(err, EIO, "%s", cause);
	}
}

/* @doc is NULL if the answer was no JSON. */
static int explain_status(const struct prometheus *server, long status, const json_t *doc,
			  struct mrc_error *err)
{
	const char *said = json_get_text(doc, "error");
	char *location = NULL;

	if (status == 401 || status == 403)
		return mrc_fail(err, EACCES, "access is refused (HTTP %ld); %s", status,
				server->has_token ?
					"the token may have expired, or lack the right" :
					"--token-file gives a bearer token");
	if (!curl_easy_getinfo(server->curl, CURLINFO_REDIRECT_URL, &location) && location)
		return mrc_fail(err, EPROTO, "it redirects to %.200s, which is not followed",
				location);
	if (status == 413 || status == 422 || status == 504 ||
	    !strcmp(json_get_text(doc, "errorType"), "timeout"))
		return mrc_fail(err, E2BIG, "the query failed (HTTP %ld)%s%.500s", status,
				*said ? ": " : "", said);
	if (*said || status == 429 || status >= 500)
		return mrc_fail(err, status == 429 || status >= 500 ? EAGAIN : EINVAL,
				"the query failed (HTTP %ld)%s%.500s", status, *said ? ": " : "",
				said);
	return mrc_fail(
		err, EPROTO,
		"the answer (HTTP %ld) is not that of Prometheus's API; give the URL that /api/v1/query is below",
		status);
}

static int request(struct prometheus *server, json_t **doc, struct mrc_error *err)
{
	struct body body = { 0 };
	long status = 0;
	CURLcode code;
	int r;

	*doc = NULL;
	body.stream = open_memstream(&body.text, &body.length);
	if (!body.stream)
		return mrc_fail_memory(err);
	curl_easy_setopt(server->curl, CURLOPT_WRITEDATA, &body);
	code = curl_easy_perform(server->curl);
	if (fclose(body.stream))
		r = mrc_fail_memory(err);
	else if (code)
		r = explain_transport(server, code, &body, err);
	else
		r = json_parse("its answer", body.text, body.length, ANSWER_BYTES_MAX, doc, err);
	free(body.text);
	if (code || (r && r != -EINVAL))
		return r;
	curl_easy_getinfo(server->curl, CURLINFO_RESPONSE_CODE, &status);
	if (status == 200 && !strcmp(json_get_text(*doc, "status"), "success"))
		return 0;
	r = explain_status(server, status, *doc, err);
	json_decref(*doc);
	*doc = NULL;
	return r;
}

static int request_patiently(struct prometheus *server, json_t **doc, struct mrc_error *err)
{
	double pause = FIRST_PAUSE_SECONDS;

	for (int tries = 1;; tries++, pause *= 4) {
		int r = request(server, doc, err);
		curl_off_t asked = 0;
		struct timespec span;

		if (r != -EAGAIN || tries == TRIES)
			return r;
		curl_easy_getinfo(server->curl, CURLINFO_RETRY_AFTER, &asked);
		span = timespec_of(fmin(fmax(pause, (double)asked),
					fmin(server->timeout_seconds, PAUSE_SECONDS_MAX)));
		nanosleep(&span, NULL);
	}
}

/* Thanos and Mimir warn when a store did not answer, and VictoriaMetrics sets a flag. */
static void note_warnings(struct prometheus *server, const json_t *doc)
{
	const json_t *warnings = json_object_get(doc, "warnings");

	if (json_get_bool(doc, "isPartial"))
		notes_add(&server->warnings, "the answer is partial");
	for (size_t i = 0; i < json_array_size(warnings) && server->warnings.count < WARNINGS_MAX;
	     i++) {
		const char *text = json_string_value(json_array_get(warnings, i));

		notes_add(&server->warnings, "%.300s", text ? text : "");
	}
}

static int take_vector(const json_t *doc, series_fn *take, void *data, struct mrc_error *err)
{
	const json_t *result = json_object_get(json_object_get(doc, "data"), "result");
	int r = json_is_array(result) ? 0 : mrc_fail(err, EPROTO, "its answer has no result");

	for (size_t i = 0; !r && i < json_array_size(result); i++) {
		const json_t *series = json_array_get(result, i);
		const char *text =
			json_string_value(json_array_get(json_object_get(series, "value"), 1));
		char *end = NULL;
		double value = text ? strtod(text, &end) : 0;

		if (!text || end == text || *end)
			return mrc_fail(err, EPROTO, "series %zu of its answer has no value",
					i + 1);
		if (isfinite(value))
			r = take(json_object_get(series, "metric"), value, data, err);
	}
	return r;
}

static char *form_of(struct prometheus *server, const char *query, double at)
{
	char *escaped = curl_easy_escape(server->curl, query, 0), *form;

	if (!escaped || asprintf(&form, "query=%s&timeout=%.0fms%s", escaped,
				 ceil(1e3 * server->timeout_seconds),
				 at ? sentence_of("&time=%.3f", at).text : "") < 0)
		form = NULL;
	curl_free(escaped);
	return form;
}

int prometheus_query(struct prometheus *server, const char *query, double at, series_fn *take,
		     void *data, struct mrc_error *err)
{
	char *form = form_of(server, query, at);
	json_t *doc = NULL;
	int r;

	if (!form || curl_easy_setopt(server->curl, CURLOPT_COPYPOSTFIELDS, form))
		r = mrc_fail_memory(err);
	else
		r = request_patiently(server, &doc, err);
	free(form);
	if (!r) {
		note_warnings(server, doc);
		r = take_vector(doc, take, data, err);
	}
	json_decref(doc);
	return r;
}
