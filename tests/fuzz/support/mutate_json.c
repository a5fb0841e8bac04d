// SPDX-License-Identifier: GPL-2.0
/*
 * Changing bytes mostly makes JSON invalid, and so tests jansson. This changes one value of a
 * document instead, most of the time.
 */
#include "tests/fuzz/support/fuzz.h"

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed);

#define TEXT_MAX 1024

/* A value, and where its parent holds it. */
struct place {
	json_t *parent, *value;
	const char *key; /* NULL in an array */
	size_t index;
};

struct choice {
	struct place place;
	size_t seen;
	unsigned int *seed;
};

static size_t below(unsigned int *seed, size_t limit)
{
	return (size_t)rand_r(seed) % limit;
}

static void consider_children(json_t *parent, struct choice *choice);

static void consider(struct place place, struct choice *choice)
{
	if (!below(choice->seed, ++choice->seen))
		choice->place = place;
	consider_children(place.value, choice);
}

static void consider_children(json_t *parent, struct choice *choice)
{
	const char *key;
	json_t *value;
	size_t i;

	json_object_foreach(parent, key, value)
		consider((struct place){ parent, value, key, 0 }, choice);
	json_array_foreach(parent, i, value)
		consider((struct place){ parent, value, NULL, i }, choice);
}

static struct place any_place(json_t *doc, unsigned int *seed)
{
	struct choice choice = { 0 };

	choice.seed = seed;
	consider_children(doc, &choice);
	return choice.place;
}

static json_t *edge_value(unsigned int *seed)
{
	static const char edges[] =
		"[0, 1, 2, -1, 63, 64, 65, 4096, 65536, 2147483647, 4294967295, 4294967296,"
		" 9007199254740993, 4611686018427387904, 9223372036854775807, -9223372036854775808,"
		" 0.5, -0.0, 5e-324, 1e-300, 1e-12, 1e-9, 1e15, 1e18, 1e19, 1e300, 1.7e308, -1.7e308,"
		" null, true, false, \"\", \"\\u001b[2J<b>%s\\n\\u754c\", [], {}, [[]], [{}]]";
	static json_t *values;

	if (!values)
		values = json_loads(edges, 0, NULL);
	return json_deep_copy(json_array_get(values, below(seed, json_array_size(values))));
}

static json_t *mutated_text(const char *old)
{
	char text[TEXT_MAX];
	size_t length = strnlen(old, sizeof(text) - 1);

	memcpy(text, old, length);
	text[LLVMFuzzerMutate((uint8_t *)text, length, sizeof(text) - 1)] = '\0';
	return json_text(text);
}

static json_t *nearby_value(const json_t *value, unsigned int *seed)
{
	static const double factors[] = { 1e-6, 0.5, 0.99, 1.01, 2, 1024, 1e6 };
	json_t *scaled;
	double number = json_number_value(value) * factors[below(seed, ARRAY_SIZE(factors))];

	if (json_is_string(value))
		return mutated_text(json_string_value(value));
	if (json_is_integer(value) && number >= 0 && number < 0x1p62)
		return json_integer((json_int_t)number + (json_int_t)below(seed, 2));
	scaled = json_is_number(value) ? json_real(number) : NULL;
	return scaled ? scaled : edge_value(seed);
}

static void put(struct place place, json_t *value)
{
	if (place.key)
		json_object_set_new(place.parent, place.key, value);
	else
		json_array_set_new(place.parent, place.index, value);
}

static void drop(struct place place)
{
	if (place.key)
		json_object_del(place.parent, place.key);
	else
		json_array_remove(place.parent, place.index);
}

static void add_sibling(struct place place, struct place other)
{
	if (!place.key)
		json_array_insert_new(place.parent, place.index, json_deep_copy(place.value));
	else if (other.key)
		json_object_set_new(place.parent, other.key, json_deep_copy(other.value));
}

static void change_one(json_t *doc, unsigned int *seed)
{
	struct place place = any_place(doc, seed), other = any_place(doc, seed);
	size_t way = below(seed, 8);

	if (!place.value)
		return;
	if (way == 0)
		drop(place);
	else if (way == 1)
		add_sibling(place, other);
	else if (way == 2)
		put(place, json_deep_copy(other.value));
	else
		put(place, way < 5 ? edge_value(seed) : nearby_value(place.value, seed));
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed)
{
	json_t *doc = below(&seed, 5) ? json_loadb((const char *)data, size, 0, NULL) : NULL;
	size_t length;
	char *text;

	change_one(doc, &seed);
	text = json_dumps(doc, JSON_COMPACT);
	json_decref(doc);
	length = text ? strlen(text) : SIZE_MAX;
	if (length <= max_size)
		memcpy(data, text, length);
	free(text);
	return length <= max_size ? length : LLVMFuzzerMutate(data, size, max_size);
}
