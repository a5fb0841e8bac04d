/* SPDX-License-Identifier: GPL-2.0 */
/* Self-contained pages and pictures. They follow the reader's light or dark, and need no scripts. */
#ifndef VIEW_HTML_H
#define VIEW_HTML_H

#include <stdio.h>

#include "base/json.h"
#include "format/curve.h"
#include "view/chart.h"

/* Escaped for an element or a quoted attribute, in HTML or SVG. */
void html_text(FILE *stream, const char *text);
/* An element that holds only text; @tag may be followed by attributes of our own. */
void html_element(FILE *stream, const char *tag, const char *format, ...) PRINTF(3, 4);

void html_begin(FILE *stream, const char *title);
void html_end(FILE *stream);
/* The "notes" of @doc, as a list. */
void html_notes(FILE *stream, const json_t *doc);

/* A chart with error bands, and with @floor, if not 0, greyed out. @standalone makes it a file. */
void svg_chart(FILE *stream, const struct chart *chart, double floor, bool standalone);

/* A section on one curve: verdict, chart, slider, table and notes. */
void curve_section(FILE *stream, const struct curve *curve);
/* A whole page, and a whole picture, of one curve document. */
void curve_page(FILE *stream, const json_t *doc);
void curve_picture(FILE *stream, const json_t *doc);

#endif
