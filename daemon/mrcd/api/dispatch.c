// SPDX-License-Identifier: GPL-2.0
/* Varlink's calls and replies, and its introspection. */
#include <string.h>

#include "api/api.h"

#define SERVICE "org.varlink.service"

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

static json_t *run_method(const struct api_method *method, struct api_call *call)
{
	struct mrc_error err = { "" };
	const char *code;
	int ret;

	call->reply = json_object();
	ret = call->reply ? method->run(call, &err) : mrc_fail_memory(&err);
	if (ret >= 0)
		return json_pack("{so}", "parameters", call->reply);
	json_decref(call->reply);
	code = strerrorname_np(-ret);
	return json_pack("{ss s{ss so}}", "error", API_FAILED, "parameters", "errno",
			 code ? code : "EIO", "message",
			 json_text(*err.text ? err.text : strerror(-ret)));
}

static json_t *answer(const char *method, struct api_call *call)
{
	const struct api_interface *interface;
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
	snprintf(name, sizeof(name), "%.*s", (int)(dot - method), method);
	interface = find_interface(name);
	if (!interface && strcmp(name, SERVICE))
		return service_error("InterfaceNotFound", "interface", name);
	for (size_t i = 0; interface && interface->methods[i].name; i++)
		if (!strcmp(interface->methods[i].name, dot + 1))
			return run_method(&interface->methods[i], call);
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
