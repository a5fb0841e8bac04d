// SPDX-License-Identifier: GPL-2.0
#include "view/html.h"

#include <stdarg.h>
#include <string.h>

#include "base/term.h"

static const char style[] =
	":root{color-scheme:light dark;--paper:#fff;--ink:#1c2330;--soft:#586274;--rule:#d9dee7;"
	"--card:#f5f7fa;--heat:214,69,44}\n"
	"@media(prefers-color-scheme:dark){:root{--paper:#14181f;--ink:#e4e8ef;--soft:#9aa5b6;"
	"--rule:#323a47;--card:#1c222c;--heat:240,101,74}}\n"
	"body{background:var(--paper);color:var(--ink);font:16px/1.5 system-ui,sans-serif;"
	"max-width:52rem;margin:2rem auto;padding:0 1rem;overflow-wrap:anywhere}\n"
	"h1{font-size:1.7rem}h2{margin-top:2.5rem;border-bottom:1px solid var(--rule)}\n"
	"h3{margin:2rem 0 .3rem}svg{width:100%;height:auto}\n"
	".lead{font-size:1.15rem;font-weight:600}.soft,.notes,footer{color:var(--soft);font-size:.9rem}\n"
	"table{border-collapse:collapse;margin:1rem 0;font-variant-numeric:tabular-nums;display:block;"
	"overflow-x:auto;overflow-wrap:normal}\n"
	"th,td{padding:.3rem .8rem;text-align:right;border-bottom:1px solid var(--rule)}\n"
	"th:first-child,.words{text-align:left}footer{margin-top:3rem}\n"
	".fleet{font-size:.9rem}.fleet th,.fleet td{padding:.3rem .5rem;white-space:nowrap}"
	".fleet .words{white-space:normal;overflow-wrap:anywhere;width:100%;min-width:9rem}a{color:inherit}\n"
	".slider{background:var(--card);border-radius:.5rem;padding:.7rem 1rem}\n"
	".slider input{width:100%;margin:.4rem 0}.slider output{display:block;font-weight:600}\n";

/* Brings the sliders to life. Each has its curve's sizes, rates and errors in data-points. */
static const char script[] =
	"for (const box of document.querySelectorAll('.slider')) {\n"
	" const points = JSON.parse(box.dataset.points), last = points[points.length - 1];\n"
	" const input = box.querySelector('input'), svg = box.parentNode.querySelector('svg');\n"
	" const mark = svg.querySelector('.mark');\n"
	" const round = n => n.toLocaleString('en', {maximumSignificantDigits: 3});\n"
	" const rate = n => box.dataset.clock == 'references' ? round(100 * n) + '%' : round(n);\n"
	" const amount = n => {\n"
	"  if (box.dataset.unit != 'bytes') return Math.round(n).toLocaleString('en') + ' objects';\n"
	"  const power = Math.min(Math.floor(Math.log2(Math.max(n, 1)) / 10), 5);\n"
	"  return round(n / 1024 ** power) + ' ' + ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'][power];\n"
	" };\n"
	" input.oninput = () => {\n"
	"  const size = Math.min(+input.value, last[0]), at = points.findIndex(p => p[0] >= size);\n"
	"  const b = points[at], a = points[Math.max(at - 1, 0)];\n"
	"  const part = i => a[i] + (b[i] - a[i]) * (a == b ? 0 : (size - a[0]) / (b[0] - a[0]));\n"
	"  box.querySelector('output').textContent = `With ${amount(size)} it would miss ` +\n"
	"   rate(part(1)) + (part(2) ? ` \\u00b1 ${rate(part(2))}` : '') +\n"
	"   (box.dataset.clock == 'references' ? ' of references.' : ' a CPU second.');\n"
	"  mark.setAttribute('transform', `translate(${size * mark.dataset.scale} 0)`);\n"
	" };\n"
	" box.hidden = false;\n"
	" mark.removeAttribute('visibility');\n"
	" input.oninput();\n"
	"}\n";

void html_text(FILE *stream, const char *text)
{
	json_t *valid = json_text(text);

	for (const char *c = valid ? json_string_value(valid) : ""; *c; c++)
		if (strchr("<>&\"'", *c))
			fprintf(stream, "&#%d;", *c);
		else if ((unsigned char)*c < ' ' || *c == 0x7f)
			fprintf(stream, *c == '\n' ? "\\n" : "\\x%02x", *c);
		else if (term_is_c1(c))
			fprintf(stream, "\\u%04x", (unsigned char)*++c);
		else
			fputc(*c, stream);
	json_decref(valid);
}

void html_element(FILE *stream, const char *tag, const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	if (vasprintf(&text, format, args) < 0)
		text = NULL;
	va_end(args);
	fprintf(stream, "<%s>", tag);
	html_text(stream, text ? text : "");
	fprintf(stream, "</%.*s>", (int)strcspn(tag, " "), tag);
	free(text);
}

void html_begin(FILE *stream, const char *title)
{
	fputs("<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
	      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
	      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
	      "style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n",
	      stream);
	html_element(stream, "title", "%s", title);
	fprintf(stream, "\n<style>\n%s</style></head>\n<body>\n", style);
	html_element(stream, "h1", "%s", title);
}

void html_end(FILE *stream)
{
	fprintf(stream,
		"\n<footer>Made by mrcd " MRC_VERSION ". Curves are for LRU replacement; "
		"bands are 95%% intervals.</footer>\n<script>\n%s</script></body></html>\n",
		script);
}

void html_notes(FILE *stream, const json_t *doc)
{
	const json_t *notes = json_object_get(doc, "notes");

	if (!json_array_size(notes))
		return;
	fputs("\n<ul class=\"notes\">", stream);
	for (size_t i = 0; i < json_array_size(notes); i++)
		if (json_string_value(json_array_get(notes, i)))
			html_element(stream, "li", "%s",
				     json_string_value(json_array_get(notes, i)));
	fputs("</ul>\n", stream);
}
