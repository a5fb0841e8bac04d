// SPDX-License-Identifier: GPL-2.0
#include "base/cli.h"

int main(int argc, char **argv)
{
	return cli_main(argc, argv,
			"Usage: mrcsim COMMAND [OPTIONS]\n"
			"Miss-ratio curves and cache simulations from traces.\n"
			"\n"
			"Examples:\n"
			"  mrcsim curve requests.csv --key id\n"
			"  mrcsim curve app.lackey --sizes 32K,1M --ways 8\n");
}
