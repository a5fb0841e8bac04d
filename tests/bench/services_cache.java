// SPDX-License-Identifier: GPL-2.0
// Usage: java services_cache.java PORT KEYS BYTES
// A cache on the heap. GET /1,2,3 answers with those records, and makes garbage as it does.

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.Arrays;

class Cache {
	static void answer(HttpExchange exchange, byte[][] records) throws IOException {
		ByteArrayOutputStream body = new ByteArrayOutputStream();

		for (String key : exchange.getRequestURI().getPath().substring(1).split(","))
			body.write(records[Integer.parseInt(key)]);
		body.write("END".getBytes());
		exchange.sendResponseHeaders(200, body.size());
		body.writeTo(exchange.getResponseBody());
		exchange.close();
	}

	public static void main(String[] args) throws IOException {
		byte[][] records = new byte[Integer.parseInt(args[1])][];

		for (int key = 0; key < records.length; key++) {
			records[key] = new byte[Integer.parseInt(args[2])];
			Arrays.fill(records[key], (byte)'v');
		}
		System.setProperty("sun.net.httpserver.nodelay", "true");
		HttpServer server = HttpServer.create(new InetSocketAddress(
			InetAddress.getLoopbackAddress(), Integer.parseInt(args[0])), 0);
		server.createContext("/", exchange -> answer(exchange, records));
		server.start();
	}
}
