// SPDX-License-Identifier: GPL-2.0
// Fills 560 MiB of heap at the line "fill". At any other it copies some of the records, as garbage.

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.Random;

class Records {
	static final int KEYS = 290_000, USED = 60_000, BYTES = 2000, LOOKUPS = 50_000;

	public static void main(String[] args) throws IOException {
		BufferedReader orders = new BufferedReader(new InputStreamReader(System.in));
		byte[][] records = new byte[KEYS][];
		Random chance = new Random(1);

		for (String order; (order = orders.readLine()) != null;) {
			long sum = 0;

			for (int key = 0; order.equals("fill") && key < KEYS; key++)
				records[key] = new byte[BYTES];
			for (int i = 0; i < LOOKUPS; i++) {
				double place = chance.nextDouble();

				sum += Arrays.hashCode(Arrays.copyOf(records[(int)(USED * place * place)], 400));
			}
			System.out.println(sum);
		}
	}
}
