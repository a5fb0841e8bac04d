// SPDX-License-Identifier: GPL-2.0
// Usage: node services_cache.js PORT KEYS BYTES
// A cache of buffers. GET /1,2,3 answers with those records.
"use strict";
const http = require("node:http");

const [port, keys, bytes] = process.argv.slice(2).map(Number);
/** @type {Buffer[]} */
const records = Array.from({ length: keys }, () => Buffer.alloc(bytes, "v"));

http.createServer({ keepAliveTimeout: 0 }, (request, response) => {
	const found = request.url.slice(1).split(",").map((key) => records[Number(key)]);

	response.end(`${found.map((record) => record.toString("latin1")).join("")}END`);
}).listen(port, "127.0.0.1");
