// SPDX-License-Identifier: GPL-2.0
#include "base/cli.h"

int main(int argc, char **argv)
{
	return cli_main(argc, argv,
			"Usage: mrcctl COMMAND [OPTIONS]\n"
			"How would a program miss with more or less memory or cache?\n"
			"\n"
			"Examples:\n"
			"  mrcctl run -- xz -k big.tar\n"
			"  mrcctl curve --unit redis-server.service\n"
			"  mrcctl advise memory --pid 1234\n");
}
