// SPDX-License-Identifier: GPL-2.0
/* Logs of HTTP requests: web servers', Squid's, and IBM's of its object store. */
#include "mrcsim/trace/lines.h"
#include "mrcsim/trace/times.h"

struct request {
	struct span host, client, time, method, url, bytes;
	uint64_t status;
};

/* Only a GET's response is the object. A size of "-" is none. */
static int read_request(struct trace *trace, const struct request *request, struct trace_ref *ref)
{
	const bool is_get = span_is(request->method, "GET");
	uint64_t bytes, key = trace_hash_text(request->url);

	*ref = (struct trace_ref){ .operation = TRACE_READ };
	if (!request->url.length || span_among(request->method, "CONNECT NONE -")) {
		trace->tally[TALLY_NO_URL]++;
		return 0;
	}
	if (!is_get && !(ref->operation = trace_operation(request->method)))
		ref->operation = TRACE_OTHER;
	if (!trace->filter.operations && !(ref->operation & (TRACE_READ | TRACE_DELETE)))
		trace_tally(trace, TALLY_NOT_GET, request->method);
	if (request->host.length)
		key = trace_scope(trace_hash_text(request->host), key);
	trace_set_object(trace, ref, key);
	if (trace->filter.nr_processes)
		ref->process = trace_process(request->client);
	if (!scan_decimal(request->bytes, &bytes) || !is_get ||
	    !trace_status_gives_size(request->status))
		bytes = TRACE_SIZE_UNKNOWN;
	return trace_set_size(trace, ref, bytes) ? -EBADMSG :
						   trace_parse_time(trace, ref, request->time);
}

static bool is_size(struct span word)
{
	uint64_t bytes;

	return scan_decimal(word, &bytes) || span_among(word, "- -1");
}

/* What scanners and broken clients send is logged too, and has no URL. */
static void split_request_line(struct span text, struct request *request)
{
	struct span rest, protocol;

	span_next_word(&text, &request->method);
	rest = request->url = span_trim(text);
	if (span_last_word(&rest, &protocol) && span_starts_with(protocol, "HTTP/"))
		request->url = span_trim(rest);
	if (span_has(request->method, '\\') ||
	    !(span_starts_with(request->url, "/") || span_contains(request->url, "://")))
		request->url.length = 0;
}

/* [vhost:port] client ident user [time] "request" status bytes ... */
static bool scan_common(struct span line, struct request *request)
{
	const char *close = memmem(line.text, line.length, "] \"", 3), *open;
	struct span words[4], text, status;
	size_t count;

	open = close ? memrchr(line.text, '[', (size_t)(close - line.text)) : NULL;
	if (!open)
		return false;
	*request = (struct request){ .time = { open + 1, (size_t)(close - open - 1) } };
	count = scan_words((struct span){ line.text, (size_t)(open - line.text) }, words, 4);
	line = span_from(line, (size_t)(close + 3 - line.text));
	if (count < 3 || !span_take_quoted(&line, &text) || !span_next_word(&line, &status) ||
	    !scan_decimal(status, &request->status) || !span_next_word(&line, &request->bytes))
		return false;
	request->client = words[0];
	/* A fourth word may also be a proxy's address after a comma, or half of a user's name. */
	if (count == 4 && words[0].text[words[0].length - 1] != ',' && !span_is(words[1], "-")) {
		span_next(&words[0], ':', &request->host);
		request->client = words[1];
	}
	split_request_line(text, request);
	return is_size(request->bytes);
}

static int parse_common_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct request request;

	if (!scan_common(line, &request))
		return trace_odd_line(
			trace, line,
			"a client, two names, a [time], a \"request\", a status and a size");
	return read_request(trace, &request, ref);
}

static ssize_t parse_common(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_common_line);
}

static bool is_common_line(struct span line)
{
	struct request request;
	long double time;

	return scan_common(line, &request) && trace_time(request.time, &time) == TIME_DATE;
}

static bool recognise_common(struct span start)
{
	return trace_lines_fit(start, is_common_line);
}

#define WEB_FORMAT(format_name)                                                      \
	.name = (format_name), .extensions = "", .is_text = true, .has_sizes = true, \
	.has_operations = true, .may_delete = true

/* The common and combined formats of Apache, nginx, Varnish and Traefik. */
const struct trace_format trace_access_log = {
	WEB_FORMAT("access-log"),      .ticks_per_second = 1, .has_processes = true,
	.recognise = recognise_common, .parse = parse_common,
};

/* time elapsed client result/status bytes method URL ... */
static bool scan_squid(struct span line, struct request *request)
{
	struct span words[7], result;

	if (scan_words(line, words, 7) < 7)
		return false;
	*request = (struct request){ .time = words[0],
				     .client = words[2],
				     .bytes = words[4],
				     .method = words[5],
				     .url = words[6] };
	if (span_starts_with(request->url, "error:"))
		request->url.length = 0;
	return span_next(&words[3], '/', &result) && scan_decimal(words[3], &request->status) &&
	       is_size(request->bytes);
}

static int parse_squid_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct request request;

	if (!scan_squid(line, &request))
		return trace_odd_line(
			trace, line,
			"a time, a duration, a client, a result/status, a size, a method and a URL");
	return read_request(trace, &request, ref);
}

static ssize_t parse_squid(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_squid_line);
}

static bool is_squid_line(struct span line)
{
	struct request request;
	long double time;

	return scan_squid(line, &request) && trace_time(request.time, &time) == TIME_NUMBER &&
	       (span_contains(line, " TCP_") || span_contains(line, "NONE"));
}

static bool recognise_squid(struct span start)
{
	return trace_lines_fit(start, is_squid_line);
}

const struct trace_format trace_squid = {
	WEB_FORMAT("squid"),	      .ticks_per_second = 1, .has_processes = true,
	.recognise = recognise_squid, .parse = parse_squid,
};

struct ibm_request {
	struct span method, object;
	uint64_t milliseconds, bytes, first, last;
	bool has_range;
};

/* time REST.GET.OBJECT object [size [first-byte last-byte]] */
static bool scan_ibm(struct span line, struct ibm_request *request)
{
	struct span words[6];
	size_t count = scan_words(line, words, 6);

	if (count != 3 && count != 4 && count != 6)
		return false;
	*request = (struct ibm_request){ .method = words[1],
					 .object = words[2],
					 .bytes = TRACE_SIZE_UNKNOWN,
					 .has_range = count == 6 };
	return scan_decimal(words[0], &request->milliseconds) &&
	       span_starts_with(words[1], "REST.") &&
	       (count < 4 || scan_decimal(words[3], &request->bytes)) &&
	       (count < 6 || (scan_decimal(words[4], &request->first) &&
			      scan_decimal(words[5], &request->last)));
}

static int parse_ibm_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct ibm_request request;

	if (!scan_ibm(line, &request))
		return trace_odd_line(
			trace, line,
			"a time, a request, an object, and perhaps a size and a first and last byte");
	*ref = (struct trace_ref){ .operation = trace_operation(request.method) };
	if (!ref->operation)
		ref->operation = TRACE_OTHER;
	trace_set_object(trace, ref, trace_hash_text(request.object));
	if (trace->info.block_bytes && request.has_range && request.first <= request.last) {
		ref->address = request.first;
		request.bytes = MIN(request.last - request.first, TRACE_MAX_SIZE) + 1;
	} else if (trace->info.block_bytes && span_contains(request.method, ".HEAD.")) {
		request.bytes = 0; /* it reads none of the data */
	}
	if (trace_set_size(trace, ref, request.bytes))
		return -EBADMSG;
	return trace_set_time(trace, ref, request.milliseconds);
}

static ssize_t parse_ibm(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_ibm_line);
}

static bool is_ibm_line(struct span line)
{
	struct ibm_request request;

	return scan_ibm(line, &request);
}

static bool recognise_ibm(struct span start)
{
	return trace_lines_fit(start, is_ibm_line);
}

const struct trace_format trace_ibm = {
	WEB_FORMAT("ibm"),
	.ticks_per_second = 1000,
	.recognise = recognise_ibm,
	.parse = parse_ibm,
};
