// SPDX-License-Identifier: GPL-2.0
#include <linux/magic.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <systemd/sd-daemon.h>

#include "base/cli.h"
#include "base/term.h"
#include "base/units.h"
#include "host/cgroup.h"
#include "host/resctrl_doctor.h"
#include "mrcctl/client.h"
#include "mrcctl/hooks.h"
#include "view/output.h"

static json_t *describe_host(void)
{
	json_t *host = json_object();
	struct sysinfo memory = { 0 };
	struct utsname kernel;
	struct statfs fs;

	if (!uname(&kernel))
		json_set_text(host, "kernel", kernel.release);
	sysinfo(&memory);
	json_set_count(host, "swap", (uint64_t)memory.totalswap * memory.mem_unit);
	json_set_bool(host, "systemd", sd_booted() > 0);
	json_set_bool(host, "cgroup_v2",
		      !statfs(CGROUP_BASE, &fs) && fs.f_type == CGROUP2_SUPER_MAGIC);
	return host;
}

static void print_finding(FILE *stream, const char *subject, bool good, const char *words)
{
	fprintf(stream, "%s%-3s%s ", term_style(stream, good ? TERM_PLAIN : TERM_WARNING),
		good ? "yes" : "no", term_style(stream, TERM_PLAIN));
	term_print(stream, "%-16s %s", subject, words);
	fputc('\n', stream);
}

static void print_report(FILE *stream, const json_t *report)
{
	const json_t *host = json_object_get(report, "host"),
		     *resctrl = json_object_get(report, "resctrl");
	const json_t *sources = json_object_get(report, "sources");
	bool chosen = false;
	bool running = !json_get_bool(json_object_get(report, "daemon"), "private");

	term_paragraph(stream, "mrcd %s on Linux %s", MRC_VERSION, json_get_text(host, "kernel"));
	print_finding(
		stream, "daemon", running,
		running ? "running" :
			  "'run' and 'curve' start their own; for watches, 'systemctl start mrcd'");
	for (size_t i = 0; i < json_array_size(sources); i++) {
		const json_t *source = json_array_get(sources, i);
		bool available = json_get_bool(source, "available");
		const char *level = json_get_text(source, "level");
		bool is_memory = !strcmp(level, "memory");
		char subject[48], curves[64];

		snprintf(subject, sizeof(subject), "source %s", json_get_text(source, "name"));
		snprintf(curves, sizeof(curves), "%s curves%s", level,
			 is_memory && !chosen ? "; the best here, so 'auto' takes it" : "");
		chosen |= available && is_memory;
		print_finding(stream, subject, available,
			      available ? curves : json_get_text(source, "reason"));
		if (json_has(source, "method")) {
			term_print(stream, "%20s %s", "", json_get_text(source, "method"));
			fputc('\n', stream);
		}
	}
	print_finding(stream, "systemd", json_get_bool(host, "systemd"),
		      json_get_bool(host, "systemd") ? "--unit works" :
						       "use --pid or --cgroup, not --unit");
	print_finding(
		stream, "cgroup v2", json_get_bool(host, "cgroup_v2"),
		json_get_bool(host, "cgroup_v2") ?
			"limits and schedules can be applied" :
			"groups can be measured, but to apply limits boot with systemd.unified_cgroup_hierarchy=1");
	print_finding(
		stream, "swap", json_get_count(host, "swap"),
		json_get_count(host, "swap") ?
			format_size(json_get_number(host, "swap")).text :
			"anonymous memory cannot be reclaimed, whatever its curve says; zram would do");
	print_finding(stream, "cache allocation",
		      json_array_size(json_object_get(resctrl, "caches")),
		      json_get_text(resctrl, "summary"));
	hooks_print(stream, report);
}

static int run_doctor(int argc, char **argv)
{
	static const struct option known[] = { { "resctrl-root", required_argument, NULL, 'r' },
					       { 0 } };
	const char *resctrl_root = NULL;
	struct client *client = NULL;
	struct output output = { 0 };
	json_t *report = NULL, *resctrl;
	struct mrc_error err;
	bool bad_root;
	int ret;

	while (cli_next(argc, argv, known, &output) != -1)
		resctrl_root = optarg;
	cli_operands(argc, argv, 0, 0, "");
	ret = client_open(NULL, resctrl_root, &client, &err);
	if (!ret)
		ret = client_get(client, MONITOR_METHOD("Doctor"), NULL, "report", &report, &err);
	client_close(client);
	if (ret)
		return cli_fail(&err);
	resctrl = resctrl_doctor(resctrl_root);
	bad_root = resctrl_root && json_get_bool(resctrl, "error");
	if (bad_root)
		cli_warn("%s", json_get_text(resctrl, "summary"));
	json_object_set_new(report, "host", describe_host());
	json_object_set_new(report, "resctrl", resctrl);
	return output_result(&output, report, print_report) || bad_root;
}

static const struct command doctor_command = {
	.name = "doctor",
	.summary = "show what this host offers, and how to get the rest",
	.help = "Usage: mrcctl doctor [--resctrl-root DIR]\n"
		"Shows which sources, hooks and controls work here, and why the others do not.\n"
		"\n"
		"  --resctrl-root DIR  describe this resctrl tree, not the host's\n"
		"\n"
		"Examples:\n"
		"  mrcctl doctor\n"
		"  mrcctl doctor --json | jq .resctrl\n",
	.run = run_doctor,
};
COMMAND(doctor_command);
