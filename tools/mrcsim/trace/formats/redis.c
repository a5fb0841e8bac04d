// SPDX-License-Identifier: GPL-2.0
/* What redis's MONITOR prints: 1700000000.000000 [0 127.0.0.1:50112] "SET" "key" "value" */
#include "mrcsim/trace/lines.h"
#include "mrcsim/trace/times.h"

enum arguments {
	KEY_FIRST,  /* any others are not seen */
	KEYS_ONLY,  /* every argument is a key */
	KEY_VALUES, /* pairs */
	KEY_VALUE,  /* then options */
	KEY_TTL,    /* then perhaps a value */
	NO_KEY,
	FLUSH,
};

/* The commonest come first. A script is no reference, because its own commands are shown too. */
static const struct command_kind {
	enum arguments arguments;
	uint8_t operation;
	const char *names;
} commands[] = {
	{ KEY_FIRST, TRACE_READ, "get hget hgetall hmget" },
	{ KEY_VALUE, TRACE_WRITE, "set setnx" },
	{ KEYS_ONLY, TRACE_READ, "mget exists touch sinter sunion sdiff pfcount" },
	{ KEY_TTL, TRACE_WRITE, "setex psetex expire pexpire expireat pexpireat" },
	{ KEYS_ONLY, TRACE_DELETE, "del unlink" },
	{ KEY_VALUES, TRACE_WRITE, "mset msetnx" },
	{ KEY_FIRST, TRACE_WRITE,
	  "incr incrby incrbyfloat decr decrby append setrange setbit bitfield hset hsetnx hmset hdel hincrby hincrbyfloat lpush rpush lpushx rpushx lpop rpop blpop brpop lset lrem ltrim linsert sadd srem spop zadd zrem zincrby zpopmin zpopmax zremrangebyrank zremrangebyscore zremrangebylex pfadd geoadd xadd xdel xtrim xack rpoplpush lmove restore json.set" },
	{ KEY_FIRST, TRACE_READ,
	  "getex strlen getrange getbit bitcount bitpos ttl pttl type dump hexists hkeys hvals hlen hstrlen hscan hrandfield lrange lindex llen lpos smembers sismember smismember scard srandmember sscan zrange zrevrange zrangebyscore zrevrangebyscore zrangebylex zrevrangebylex zscore zmscore zrank zrevrank zcard zcount zlexcount zscan zrandmember geopos geodist geohash geosearch georadius xrange xrevrange xlen sort json.get" },
	{ KEY_VALUE, TRACE_READ | TRACE_WRITE, "getset" },
	{ KEY_TTL, TRACE_WRITE, "persist" },
	{ KEY_FIRST, TRACE_READ | TRACE_DELETE, "getdel" },
	{ NO_KEY, 0,
	  "ping echo select auth hello quit reset info client command config cluster readonly multi exec discard watch unwatch eval evalsha eval_ro evalsha_ro fcall fcall_ro script function publish subscribe psubscribe unsubscribe punsubscribe pubsub scan keys dbsize randomkey time role slowlog latency memory object wait replconf" },
	{ FLUSH, 0, "flushall flushdb" },
};

struct monitored {
	struct span time, database, client, name, arguments;
};

static bool next_argument(struct span *rest, struct span *argument)
{
	*rest = span_trim(*rest);
	return span_take(rest, '"') && span_take_quoted(rest, argument);
}

static bool scan_start(struct span line, struct monitored *command)
{
	const char *close;
	uint64_t number;

	span_take(&line, '+'); /* as the protocol sends it */
	if (!span_next_word(&line, &command->time) || !span_next_word(&line, &command->database) ||
	    !span_take(&command->database, '[') || !scan_decimal(command->database, &number))
		return false;
	line = span_trim(line);
	close = memmem(line.text, line.length, "] \"", 3);
	if (!close)
		return false;
	command->client = (struct span){ line.text, (size_t)(close - line.text) };
	command->arguments = span_from(line, command->client.length + 1);
	return next_argument(&command->arguments, &command->name);
}

/* Returns how many, or -1 if a quote is not closed. */
static ssize_t count_arguments(struct span rest)
{
	ssize_t count = 0;

	for (struct span argument; span_trim(rest).length; count++)
		if (!next_argument(&rest, &argument))
			return -1;
	return count;
}

/* A byte is shown as itself, as \n or the like, or as \x7f. */
static uint64_t bytes_of(struct span argument)
{
	uint64_t bytes = 0;

	for (size_t at = 0; at < argument.length; bytes++)
		at += argument.text[at] != '\\' ? 1 : argument.text[at + 1] == 'x' ? 4 : 2;
	return bytes;
}

/* @how is the command or the option that gave @amount: a P means milliseconds, and AT a date. */
static void set_ttl(const struct monitored *command, struct span how, struct span amount,
		    struct trace_ref *ref)
{
	long double seconds, now;

	if (trace_time(amount, &seconds) != TIME_NUMBER)
		return;
	if ((how.text[0] | 0x20) == 'p')
		seconds /= 1000;
	if (span_is(span_from(how, how.length - 2), "at") && trace_time(command->time, &now))
		seconds -= now;
	ref->ttl = trace_ttl((double)seconds);
	if (seconds <= 0)
		ref->operation = TRACE_DELETE;
}

static void read_options(const struct monitored *command, struct span rest, struct trace_ref *ref)
{
	for (struct span option, amount; next_argument(&rest, &option);)
		if (span_among(option, "ex px exat pxat") && next_argument(&rest, &amount))
			set_ttl(command, option, amount, ref);
		else if (span_is(option, "keepttl"))
			ref->ttl = TRACE_TTL_KEEP;
}

/* Gives @ref, whose address has so far been its database's, a key and perhaps a size. */
static void set_key(struct trace *trace, struct span key, const struct span *value,
		    struct trace_ref *ref)
{
	ref->address = trace_scope(ref->address, trace_hash_text(key));
	trace_set_size(trace, ref, value ? bytes_of(key) + bytes_of(*value) : TRACE_SIZE_UNKNOWN);
}

static void next_key(struct trace *trace, struct trace_ref *ref)
{
	struct span key = { 0 }, value;

	next_argument(&trace->list, &key);
	set_key(trace, key,
		trace->variant == KEY_VALUES && next_argument(&trace->list, &value) ? &value : NULL,
		ref);
	trace->list = span_trim(trace->list);
}

static int read_keys(struct trace *trace, const struct monitored *command, enum arguments arguments,
		     struct trace_ref *ref)
{
	struct span rest = command->arguments, key = { 0 }, amount, value;
	bool has_value = false;

	trace->variant = arguments;
	trace->listed = *ref;
	if (arguments == KEYS_ONLY || arguments == KEY_VALUES) {
		trace->list = span_trim(rest);
		return 0;
	}
	next_argument(&rest, &key);
	if (ref->operation == (TRACE_READ | TRACE_DELETE)) {
		ref->operation = TRACE_READ;
		trace->listed.operation = TRACE_DELETE;
		trace->list = (struct span){ key.text - 1, key.length + 2 };
	}
	if (arguments == KEY_TTL && next_argument(&rest, &amount))
		set_ttl(command, command->name, amount, ref);
	if (arguments == KEY_VALUE || span_among(command->name, "setex psetex"))
		has_value = next_argument(&rest, &value);
	if (arguments == KEY_VALUE)
		read_options(command, rest, ref);
	if (arguments == KEY_FIRST && ref->operation == TRACE_WRITE)
		ref->ttl = TRACE_TTL_KEEP;
	set_key(trace, key, has_value ? &value : NULL, ref);
	return 1;
}

static const struct command_kind *find_command(struct span name)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (span_among(name, commands[i].names))
			return &commands[i];
	return NULL;
}

static int parse_redis_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	const struct command_kind *known;
	struct monitored command;
	ssize_t count;
	int rc;

	if (!scan_start(line, &command) || (count = count_arguments(command.arguments)) < 0)
		return span_among(span_trim(line), "ok +ok") ?
			       0 :
			       trace_odd_line(
				       trace, line,
				       "a time, a [database client] and a command in quotes");
	known = find_command(command.name);
	if (!known || !known->operation || !count) {
		trace_tally(trace,
			    !known		      ? TALLY_UNKNOWN_COMMANDS :
			    known->arguments == FLUSH ? TALLY_FLUSHES :
							TALLY_KEYLESS,
			    command.name);
		return 0;
	}
	*ref = (struct trace_ref){ .address = trace_key(command.database),
				   .operation = known->operation };
	if (trace->filter.nr_processes)
		ref->process = trace_process(command.client);
	rc = trace_parse_time(trace, ref, command.time);
	return rc > 0 ? read_keys(trace, &command, known->arguments, ref) : rc;
}

static ssize_t parse_redis(struct trace *trace, struct trace_ref *refs)
{
	return trace_parse_lists(trace, refs, parse_redis_line, next_key);
}

static bool is_redis_line(struct span line)
{
	struct monitored command;

	return scan_start(line, &command) || span_among(line, "ok +ok");
}

static bool recognise_redis(struct span start)
{
	return trace_lines_fit(start, is_redis_line);
}

static int open_redis(struct trace *trace)
{
	if (trace->info.block_bytes)
		return mrc_fail(trace->err, EDOM, "this redis trace has no addresses, for --block");
	if (trace->needs_sizes)
		trace_note(
			trace,
			"MONITOR shows no replies, so a key's size is known only once a string is written to it. Redis's own overhead is not counted.");
	return 0;
}

const struct trace_format trace_redis = {
	.name = "redis",
	.extensions = "",
	.is_text = true,
	.has_long_lines = true,
	.ticks_per_second = 1,
	.has_sizes = true,
	.has_operations = true,
	.has_processes = true,
	.has_ttls = true,
	.may_delete = true,
	.recognise = recognise_redis,
	.open = open_redis,
	.parse = parse_redis,
};
