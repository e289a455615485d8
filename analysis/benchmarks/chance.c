/* Random SIR epidemics as a careful C programmer would write them: one run at a time, with the model
   written in, xoshiro256++, a ziggurat for waiting times, and inversion or BTRS for binomial draws. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

typedef struct { uint64_t a, b, c, d; } Generator;

static inline uint64_t turned(uint64_t x, int by) { return x << by | x >> (64 - by); }

static inline uint64_t bits(Generator *g) {
    uint64_t result = turned(g->a + g->d, 23) + g->a, shifted = g->b << 17;
    g->c ^= g->a, g->d ^= g->b, g->b ^= g->c, g->a ^= g->d;
    g->c ^= shifted, g->d = turned(g->d, 45);
    return result;
}

static inline double uniform(Generator *g) { return (int64_t)(bits(g) >> 11) * 0x1p-53; }

static Generator seeded(uint64_t seed) {
    Generator g = {seed, 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB};
    for (int n = 0; n < 32; n++) bits(&g);
    return g;
}

static const double TAIL = 7.69711747013104972;
static double edge[257], height[257], stirling[16];

__attribute__((constructor)) static void fill_tables(void) {
    double area = (TAIL + 1) * exp(-TAIL);
    edge[0] = TAIL + 1, edge[1] = TAIL;
    for (int n = 2; n < 256; n++) edge[n] = -log(area / edge[n - 1] + exp(-edge[n - 1]));
    for (int n = 0; n <= 256; n++) height[n] = exp(-edge[n]);
    for (int x = 1; x < 16; x++) stirling[x] = lgamma(x) - (x - 0.5) * log(x) + x - 0.5 * log(2 * M_PI);
}

static inline double exponential(Generator *g) {
    for (;;) {
        uint64_t drawn = bits(g), layer = drawn & 255;
        double x = (int64_t)(drawn >> 11) * 0x1p-53 * edge[layer];
        if (__builtin_expect(x < edge[layer + 1], 1)) return x;
        if (layer == 0) return TAIL - log(1 - uniform(g));
        if (height[layer] + uniform(g) * (height[layer + 1] - height[layer]) < exp(-x)) return x;
    }
}

static inline double rest(double x) {
    if (x < 16) return stirling[(int)x];
    double r = 1 / x, s = r * r;
    return r * (1. / 12 - s * (1. / 360 - s * (1. / 1260)));
}

/* The number of n who leave, each with the chance p = 1 - exp(-hazard). */
static inline double leavers(Generator *g, double n, double hazard, double chance) {
    if (n == 0 || chance == 0) return 0;
    double p = fmin(chance, 1 - chance), odds = p / (1 - p), k = 0;
    if (n * p < 10) {
        double term = exp(chance > 0.5 ? n * log(chance) : -n * hazard), top = (n + 1) * odds;
        for (double u = uniform(g); u > term && k < n; term *= top / ++k - odds) u -= term;
    } else {
        double sd = sqrt(n * p * (1 - p)), b = 1.15 + 2.53 * sd, a = 0.0248 * b + 0.01 * p - 0.0873;
        for (;;) {
            double u = uniform(g) - 0.5, v = uniform(g), us = 0.5 - fabs(u), m = floor((n + 1) * p);
            k = floor((2 * a / us + b) * u + n * p + 0.5);
            if (us >= 0.07 && (0.92 - v) * b >= 4.2) break;
            if (k < 0 || k > n) continue;
            double bound = (k - m) * log((n - m + 1) * odds / (m + 1)) - (k + 0.5) * log((k + 1) / (m + 1))
                - (n - k + 0.5) * log((n - k + 1) / (n - m + 1))
                + rest(m + 1) + rest(n - m + 1) - rest(k + 1) - rest(n - k + 1);
            if (log(v * (2.83 + 5.1 / b) * sd / (a / (us * us) + b)) <= bound) break;
        }
    }
    return chance > 0.5 ? n - k : k;
}

static inline void save(double *out, long stride, double S, double I, double people) {
    out[0] = S, out[stride] = I, out[2 * stride] = people - S - I;
}

/* `out` is (compartment, run, day), here and below. */
void gillespie(long runs, long days, double beta, double gamma, double S0, double I0, double *out) {
    Generator g = seeded(1);
    double people = S0 + I0, contact = beta / people;
    for (long run = 0; run < runs; run++) {
        double t = 0;
        long S = S0, I = I0;
        for (long day = 0;;) {
            double infection = contact * S * I, total = infection + gamma * I;
            t = I ? t + exponential(&g) / total : INFINITY;
            for (; day <= days && day < t; day++) save(out + run * (days + 1) + day, runs * (days + 1), S, I, people);
            if (day > days) break;
            long infects = uniform(&g) * total < infection;
            S -= infects, I += 2 * infects - 1;
        }
    }
}

void binomial(long runs, long days, long steps_a_day, double beta, double gamma, double S0, double I0, double *out) {
    Generator g = seeded(2);
    double people = S0 + I0, contact = beta / people / steps_a_day;
    double healing = gamma / steps_a_day, heals = -expm1(-healing);
    for (long run = 0; run < runs; run++) {
        double S = S0, I = I0;
        for (long day = 0; day <= days; day++) {
            save(out + run * (days + 1) + day, runs * (days + 1), S, I, people);
            for (long step = 0; step < steps_a_day && day < days && I > 0; step++) {
                double infected = leavers(&g, S, contact * I, -expm1(-contact * I));
                I += infected - leavers(&g, I, healing, heals), S -= infected;
            }
        }
    }
}

typedef struct { double S, I; } Particle;

/* A bootstrap filter on weekly reports, negative binomial about a share of the week's recoveries. */
double filter(long seed, long count, long weeks, double contact, double gamma, double S0, double share,
              double size, const double *reports) {
    Generator g = seeded(seed);
    Particle *memory = malloc(2 * count * sizeof *memory), *now = memory, *next = memory + count;
    double *weights = malloc(count * sizeof *weights), result = 0, healing = gamma / 7, heals = -expm1(-healing);
    for (long n = 0; n < count; n++) now[n] = (Particle){S0, 1};
    for (long week = 0; week < weeks; week++) {
        double y = reports[week], shared = lgamma(y + size) - lgamma(size) - lgamma(y + 1) + size * log(size), sum = 0;
        for (long n = 0; n < count; n++) {
            double S = now[n].S, I = now[n].I, healed = 0;
            for (int day = 0; day < 7 && I > 0; day++) {
                double hazard = contact / 7 * I, infected = leavers(&g, S, hazard, -expm1(-hazard));
                double recovered = leavers(&g, I, healing, heals);
                S -= infected, I += infected - recovered, healed += recovered;
            }
            now[n] = (Particle){S, I};
            double mean = share * healed;
            weights[n] = sum += exp(shared + (y ? y * log(mean) : 0) - (y + size) * log(mean + size));
        }
        result += log(sum / count);
        double start = uniform(&g), spacing = sum / count;
        for (long n = 0, parent = 0; n < count; n++) {
            while (parent < count - 1 && weights[parent] < (n + start) * spacing) parent++;
            next[n] = now[parent];
        }
        Particle *old = now;
        now = next, next = old;
    }
    free(memory), free(weights);
    return result;
}
