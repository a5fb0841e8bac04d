// SPDX-License-Identifier: GPL-2.0
/* Varlink's calls and replies, and its introspection. */
#include <string.h>

#include "api/api.h"

#define SERVICE "org.varlink.service"
/* Only imports and advice on many targets are longer. */
#define SHORT_REQUEST_MAX 2048

DECLARE_REGISTRY(mrc_interfaces);

static const char service_description[] =
	"interface " SERVICE "\n"
	"\n"
	"method GetInfo() -> (vendor: string, product: string, version: string, url: string,\n"
	"  interfaces: []string)\n"
	"method GetInterfaceDescription(interface: string) -> (description: string)\n"
	"\n"
	"error InterfaceNotFound (interface: string)\n"
	"error MethodNotFound (method: string)\n"
	"error MethodNotImplemented (method: string)\n"
	"error InvalidParameter (parameter: string)\n";

static json_t *service_error(const char *name, const char *key, const char *value)
{
	return json_pack("{so s{so}}", "error", json_textf(SERVICE ".%s", name), "parameters", key,
			 json_text(value));
}

static const struct api_interface *find_interface(const char *name)
{
	const struct api_interface *interface;

	for_each_registered(interface, mrc_interfaces)
		if (!strcmp(interface->name, name))
			return interface;
	return NULL;
}

static json_t *get_info(void)
{
	json_t *names = json_pack("[s]", SERVICE);
	const struct api_interface *interface;

	for_each_registered(interface, mrc_interfaces)
		json_array_append_new(names, json_string(interface->name));
	return json_pack("{s{ss ss ss ss so}}", "parameters", "vendor", "mrcd", "product", "mrcd",
			 "version", MRC_VERSION, "url", "man:mrcd(8)", "interfaces", names);
}

static json_t *get_description(const json_t *parameters)
{
	const char *name = json_get_text(parameters, "interface");
	const struct api_interface *interface = find_interface(name);

	if (!*name)
		return service_error("InvalidParameter", "parameter", "interface");
	if (!interface && strcmp(name, SERVICE))
		return service_error("InterfaceNotFound", "interface", name);
	return json_pack("{s{ss}}", "parameters", "description",
			 interface ? interface->description : service_description);
}

json_t *api_failure(int code, const char *message)
{
	const char *name = strerrorname_np(code);

	return json_pack("{ss s{ss so}}", "error", API_FAILED, "parameters", "errno",
			 name ? name : "EIO", "message",
			 json_text(*message ? message : strerror(code)));
}

static json_t *run_method(const struct api_method *method, struct api_call *call)
{
	struct mrc_error err = { "" };
	int ret;

	call->reply = json_object();
	ret = call->reply ? method->run(call, &err) : mrc_fail_memory(&err);
	if (ret >= 0)
		return json_pack("{so}", "parameters", call->reply);
	json_decref(call->reply);
	return api_failure(-ret, err.text);
}

/* @name is the whole of it, such as "io.mrcd.Monitor.List". */
static const struct api_method *find_method(const char *name)
{
	const struct api_interface *interface;

	for_each_registered(interface, mrc_interfaces) {
		size_t length = strlen(interface->name);

		if (strncmp(name, interface->name, length) || name[length] != '.')
			continue;
		for (const struct api_method *method = interface->methods; method->name; method++)
			if (!strcmp(method->name, name + length + 1))
				return method;
	}
	return NULL;
}

enum work_kind api_kind(const char *request, size_t length)
{
	enum work_kind kind = WORK_QUICK_CALL;
	const struct api_method *method;
	json_t *parsed;

	if (length > SHORT_REQUEST_MAX)
		return WORK_BULK_CALL;
	parsed = json_loadb(request, length, 0, NULL);
	method = find_method(json_get_text(parsed, "method"));
	if (method)
		kind = method->kind;
	if (kind == WORK_QUICK_CALL && json_has(json_object_get(parsed, "parameters"), "target"))
		kind = WORK_TARGET_CALL;
	json_decref(parsed);
	return kind;
}

static json_t *answer(const char *method, struct api_call *call)
{
	const struct api_method *found = find_method(method);
	const char *dot = strrchr(method, '.');
	char name[256];

	if (!dot)
		return service_error("InvalidParameter", "parameter", "method");
	if (!json_is_object(call->parameters))
		return service_error("InvalidParameter", "parameter", "parameters");
	if (!strcmp(method, SERVICE ".GetInfo"))
		return get_info();
	if (!strcmp(method, SERVICE ".GetInterfaceDescription"))
		return get_description(call->parameters);
	if (found)
		return run_method(found, call);
	snprintf(name, sizeof(name), "%.*s", (int)(dot - method), method);
	if (!find_interface(name) && strcmp(name, SERVICE))
		return service_error("InterfaceNotFound", "interface", name);
	return service_error("MethodNotFound", "method", method);
}

json_t *api_dispatch(struct daemon *daemon, const struct peer *peer, const void *client,
		     const char *request, size_t length)
{
	struct api_call call = { daemon, peer, client, NULL, NULL };
	json_t *reply, *parsed;

	if (json_parse("request", request, length, API_REQUEST_MAX, &parsed, NULL) == -E2BIG)
		return service_error("InvalidParameter", "parameter", "parameters");
	if (!json_has(parsed, "parameters"))
		json_object_set_new(parsed, "parameters", json_object());
	call.parameters = json_object_get(parsed, "parameters");
	reply = answer(json_get_text(parsed, "method"), &call);
	if (json_get_bool(parsed, "oneway")) {
		json_decref(reply);
		reply = NULL;
	}
	json_decref(parsed);
	return reply;
}
