// SPDX-License-Identifier: GPL-2.0
/* Denning, Kahn, Leroudier, Potier and Suri, "Optimal Multiprogramming" (1976). */
#include <math.h>
#include <stdbool.h>

#include "mrc/memory.h"

/*
 * L(x) / x peaks where x * m(x) is least, and between two knots that product has no minimum.
 * It also vanishes with x for every curve, which is no knee: so skip its first rise.
 */
double mrc_knee(const struct mrc_footprint *footprint)
{
	const double *sizes, *rates;
	size_t count = mrc_footprint_knots(footprint, &sizes, &rates);
	double least = INFINITY, knee = 0;

	for (size_t k = 1; k < count; k++) {
		double product = sizes[k] * rates[k];

		if (product <= sizes[k - 1] * rates[k - 1] && product < least) {
			least = product;
			knee = sizes[k];
		}
	}
	return fmax(knee, mrc_footprint_floor(footprint));
}

/*
 * A closed queue with exponential times. With k jobs at the device, min(jobs - k, cpus) are
 * running, so p(k + 1) = p(k) * running * miss_rate * fault_cost. The device idles for p(0).
 */
double mrc_device_busy(size_t jobs, size_t cpus, double miss_rate, double fault_cost)
{
	double term = 1, sum = 1;

	for (size_t left = jobs; left > 0 && term > 0 && isfinite(sum); left--) {
		term *= (double)(left < cpus ? left : cpus) * miss_rate * fault_cost;
		sum += term;
	}
	return 1 - 1 / sum;
}

struct load {
	const struct mrc_job *jobs; /* Or NULL for copies of footprint. */
	const struct mrc_footprint *footprint;
	double size;
	size_t cpus;
	double fault_cost;
};

static double rate_with(const struct load *load, size_t count)
{
	if (load->jobs)
		return mrc_share_at_once(load->jobs, count, load->size, NULL);
	return mrc_footprint_rate(load->footprint, load->size / (double)count);
}

static bool lifetime_holds(const struct load *load, size_t count)
{
	return rate_with(load, count) * load->fault_cost <= 1;
}

static bool device_copes(const struct load *load, size_t count)
{
	return mrc_device_busy(count, load->cpus, rate_with(load, count), load->fault_cost) <=
	       MRC_DEVICE_BUSY_MAX;
}

/* One by one at first. Beyond 32 jobs it strides and then bisects, to keep the cost near linear. */
static size_t admit(const struct load *load, size_t most,
		    bool (*holds)(const struct load *load, size_t count))
{
	size_t good = 0, bad = most + 1;

	while (bad - good > 1) {
		size_t step = 1 + good / 32, half = (bad - good) / 2;
		size_t next = good + (step < half ? step : half);

		if (holds(load, next))
			good = next;
		else
			bad = next;
	}
	return good;
}

struct mrc_fit mrc_jobs_that_fit(const struct mrc_job *jobs, size_t count, double size, size_t cpus,
				 double fault_cost)
{
	struct load load = { jobs, NULL, size, cpus, fault_cost };
	struct mrc_fit fit = { 0, admit(&load, count, lifetime_holds),
			       admit(&load, count, device_copes) };

	while (fit.knee < count) {
		size -= mrc_knee(jobs[fit.knee].footprint);
		if (size < 0)
			break;
		fit.knee++;
	}
	return fit;
}

struct mrc_fit mrc_copies_that_fit(const struct mrc_footprint *footprint, double size, size_t cpus,
				   double fault_cost)
{
	struct load load = { NULL, footprint, size, cpus, fault_cost };
	double least = fmax(mrc_footprint_floor(footprint), mrc_footprint_block(footprint));
	/* More copies would each have less than the floor, where nothing is known. */
	size_t most = (size_t)fmin(size / least, MRC_JOBS_MAX);

	return (struct mrc_fit){
		(size_t)fmin(size / fmax(mrc_knee(footprint), least), MRC_JOBS_MAX),
		admit(&load, most, lifetime_holds),
		admit(&load, most, device_copes),
	};
}
