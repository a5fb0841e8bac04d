// SPDX-License-Identifier: GPL-2.0
// Usage: node services_cache.js PORT KEYS BYTES
// A cache in one buffer. GET /1,2,3 answers with those records. With a buffer for each, the rare
// full collections would touch every page, and the need would depend on when one looked.
"use strict";
const http = require("node:http");

const [port, keys, bytes] = process.argv.slice(2).map(Number);
const records = Buffer.alloc(keys * bytes, "v");

/** @type {(key: number) => string} */
const record = (key) => records.toString("latin1", key * bytes, (key + 1) * bytes);

http.createServer({ keepAliveTimeout: 0 }, (request, response) => {
	response.end(`${request.url.slice(1).split(",").map(Number).map(record).join("")}END`);
}).listen(port, "127.0.0.1");
