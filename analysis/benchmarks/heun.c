/* Heun's method for SIQRD, as peers. rates is (case, 5) and out is (5, case, day). */
enum { N = 5, DAYS = 200, STEPS_A_DAY = 100, LANES = 64 };
static const double START[N] = {9995, 5, 0, 0, 0}, DT = 1.0 / STEPS_A_DAY;

typedef struct { double s, i, q, r, d; } State;
typedef struct { double beta, mu, gamma, alpha, delta; } Rates;

static inline State slopes(State y, Rates p) {
    double infection = p.beta * y.s * y.i / (y.s + y.i + y.r);
    return (State){p.mu * y.r - infection, infection - (p.gamma + p.delta + p.alpha) * y.i,
                   p.delta * y.i - (p.gamma + p.alpha) * y.q, p.gamma * (y.i + y.q) - p.mu * y.r,
                   p.alpha * (y.i + y.q)};
}

static inline State plus(State y, double h, State k) {
    return (State){y.s + h * k.s, y.i + h * k.i, y.q + h * k.q, y.r + h * k.r, y.d + h * k.d};
}

static inline State step(State y, Rates p) {
    State k1 = slopes(y, p), k2 = slopes(plus(y, DT, k1), p);
    return plus(y, DT / 2, plus(k1, 1, k2));
}

void case_at_a_time(long cases, const Rates *rates, double out[N][cases][DAYS + 1]) {
    for (long c = 0; c < cases; c++) {
        State y = {START[0], START[1], START[2], START[3], START[4]};
        for (int day = 0; day <= DAYS; day++) {
            for (int k = 0; day && k < STEPS_A_DAY; k++) y = step(y, rates[c]);
            double values[N] = {y.s, y.i, y.q, y.r, y.d};
            for (int n = 0; n < N; n++) out[n][c][day] = values[n];
        }
    }
}

/* cases must be a multiple of LANES. */
void in_lanes(long cases, const double rates[][N], double out[N][cases][DAYS + 1]) {
    _Alignas(64) double y[N][LANES], p[N][LANES];
    for (long first = 0; first < cases; first += LANES) {
        for (int n = 0; n < N; n++)
            for (int l = 0; l < LANES; l++) y[n][l] = START[n], p[n][l] = rates[first + l][n];
        for (int day = 0; day <= DAYS; day++) {
            for (int k = 0; day && k < STEPS_A_DAY; k++)
                for (int l = 0; l < LANES; l++) {
                    State z = step((State){y[0][l], y[1][l], y[2][l], y[3][l], y[4][l]},
                                   (Rates){p[0][l], p[1][l], p[2][l], p[3][l], p[4][l]});
                    y[0][l] = z.s, y[1][l] = z.i, y[2][l] = z.q, y[3][l] = z.r, y[4][l] = z.d;
                }
            for (int n = 0; n < N; n++)
                for (int l = 0; l < LANES; l++) out[n][first + l][day] = y[n][l];
        }
    }
}
