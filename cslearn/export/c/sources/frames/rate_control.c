/* The choice of a step. A PRDN holds at the end of every frame: a lead spends only the error that it has
 * earned. */

#define MOST_CREDIT ((int64_t)1 << 52)
#define FINEST_WAVELET_STEP 34
#define LARGEST_WORK ((int32_t)1 << 16)
#define BASE_BITS 13

static int64_t floor_ratio(int64_t top, int32_t bottom)
{
    return (top < 0 ? top - (bottom - 1) : top) / bottom;
}
static int64_t wide_least(int64_t one, int64_t other) { return one < other ? one : other; }

/* Add the frame's share of the variation to a lead's credit, rounded down at each step. */
static void earn(cslearn_encoder *e, int32_t lead)
{
    cslearn_account *account = e->accounts + lead;
    const uint32_t share = (uint32_t)(((int64_t)e->value * e->value << 22) / 9765625);
    int64_t variation = 0, centre, left, earned;
    sum_type total = 0;
    int32_t number = 0;
    for (int32_t edge = 0; edge <= e->edge_count; edge += 2) {
        const cslearn_count *sample = e->samples[lead] + (edge ? e->edges[edge - 1] : 0);
        const cslearn_count *end = e->samples[lead] + (edge < e->edge_count ? e->edges[edge] : e->filled);
        number += (int32_t)(end - sample);
        if (sample != end) do
                total += *sample, variation += (int64_t)*sample * *sample;
            while (++sample != end);
    }
    centre = floor_ratio(total, number);
    left = total - centre * number;
    variation -= centre * (total + left) + (left * left + number - 1) / number;
    if (account->samples >= (int32_t)1 << 30) account->total = account->samples = 0;
    if (account->samples) { /* the distance between this frame's mean and that of all before it counts too */
        int64_t distance = wide_size_of(floor_ratio(16 * (int64_t)total, number) -
                                        floor_ratio(16 * account->total, account->samples));
        distance -= distance > 0;
        variation +=
            (distance * distance >> 8) * ((int64_t)account->samples * number / (account->samples + number));
    }
    account->samples += number;
    account->total += total;
    earned = wide_least((variation >> 32) * share + (int64_t)((uint64_t)(uint32_t)variation * share >> 32),
                        MOST_CREDIT >> 4);
    account->credit = wide_least(account->credit + earned, MOST_CREDIT);
    account->frames = least(account->frames + 1, 255 * CSLEARN_POOL);
    account->income += (earned - account->income) / least(account->frames, 16 * CSLEARN_POOL);
    if (account->frames == 1)
        account->level = 16 * (quarter_octaves((uint32_t)wide_least(16 * earned / number, 0xFFFFFFFF)) + 24);
}

/* Pay for a frame, and move the step slowly towards what keeps a small reserve. Short frames differ widely, so CSLEARN_POOL of them count as one. */
static void spend(cslearn_account *account, int64_t error, int32_t step)
{
    const int32_t frames = account->frames;
    int64_t reserve = account->income * least(frames, 12 * CSLEARN_POOL) >> 2, aim;
    if (CSLEARN_POOL > 1) /* follow a step that the credit forced down */
        account->level -= 4 * ((account->level >> 4) - step);
    account->credit -= error;
    error = account->spent += (error - account->spent) / least(frames, CSLEARN_POOL);
    aim = account->income + (account->credit - reserve) / least(2 + frames / 2, 32 * CSLEARN_POOL);
    if (aim < 0) aim = 0;
    account->level += (int32_t)((24 / CSLEARN_POOL + 256 / frames) * (aim - error) / (aim + error + 1));
    account->level = clip(account->level, 16 * 24, 16 * COARSEST);
}

static int64_t squared_error(cslearn_encoder *e)
{
    const cslearn_count *sample = e->samples[e->lead];
    const int32_t *count = e->work, *end = count + e->filled;
    int64_t total = 0;
    do {
        int32_t error = *sample++ - *count;
        total += (int64_t)error * error;
    } while (++count != end);
    return total;
}

static int32_t largest_error(const cslearn_encoder *e)
{
    int32_t largest = 0;
    for (int32_t at = 0; at < e->filled; at++)
        largest = most(largest, size_of(e->samples[e->lead][at] - e->work[at]));
    return largest;
}

/* Set a lead's noise, the wavelet's step, whether the exact path is cheaper, and the step for templates and
 * tones. */
static void plan(cslearn_encoder *e)
{
    const cslearn_count *samples = e->samples[e->lead];
    const int budgeted = e->promise == CSLEARN_PRDN;
    int64_t total = 0;
    for (int32_t at = 2; at < e->filled; at += 8)
        total += size_of(samples[at] - 2 * samples[at - 1] + samples[at - 2]);
    e->noise = (int32_t)wide_least(4 * total / most((e->filled + 5) / 8, 1), (int32_t)1 << 26);
    e->step = budgeted ? e->accounts[e->lead].level >> 4 : step_index(16 * (int32_t)e->value);
    e->exact = e->step < FINEST_WAVELET_STEP ||
               (!budgeted && e->value << (6 + (e->promise == CSLEARN_TOLERANCE)) < 9 * (uint32_t)e->noise);
    e->detail = e->exact ? most(e->step, step_index(6 * e->noise)) : e->step;
}

/* Turn the prediction in the work into the residual's coefficients. Returns 0 if they would not fit. */
static int transform_residual(cslearn_encoder *e)
{
    const cslearn_count *sample = e->samples[e->lead];
    const int32_t shift = working_shift(e->step);
    int32_t low = INT32_MAX, high = INT32_MIN, *work = e->work, *end = work + e->filled;
    int64_t lowest, highest;
    do {
        *work = 8 * *sample++ - *work;
        low = least(low, *work), high = most(high, *work);
    } while (++work != end);
    lowest = ((((int64_t)low - 8 * CSLEARN_ZERO) * 16 >> (3 - shift)) + 1) >> 1;
    highest = ((((int64_t)high - 8 * CSLEARN_ZERO) * 16 >> (3 - shift)) + 1) >> 1;
    if (highest - lowest > 2 * LARGEST_WORK - (1 << BASE_BITS)) return 0;
    e->base = (int32_t)((lowest + highest + (1 << BASE_BITS)) >> (BASE_BITS + 1));
    rescale(e->work, e->filled, shift, -8 * CSLEARN_ZERO, raised(-e->base, BASE_BITS));
    forward(e, e->filled);
    return 1;
}

/* Lower the step until the credit is likely to pay for it. Returns 0, with the prediction back, for the exact
 * path. */
static int choose_step(cslearn_encoder *e)
{
    const int64_t credit = e->accounts[e->lead].credit, allowed = (credit - (credit >> 4)) / e->filled;
    int fits = transform_residual(e);
    while (fits) {
        int64_t square = (int64_t)step_eighths(e->step) * step_eighths(e->step) >> 6;
        if (e->promise != CSLEARN_PRDN || allowed > square >> 4) return 1;
        if (square * ((int64_t)expected_error(e, e->step) * 64 / e->filled) >> 16 < allowed) return 1;
        if (--e->step < FINEST_WAVELET_STEP) break;
        if ((e->step & 7) == 7) { /* another octave has other working units */
            clear_work(e);
            add_prediction(e);
            fits = transform_residual(e);
        }
    }
    clear_work(e);
    add_prediction(e);
    return 0;
}

/* The largest error on the exact path. */
static int32_t exact_bound(const cslearn_encoder *e)
{
    int32_t bound = step_counts(e->step) >> 1;
    if (e->promise != CSLEARN_PRDN) return (int32_t)e->value >> (e->promise == CSLEARN_TOLERANCE);
    while ((int64_t)bound * bound > e->accounts[e->lead].credit / e->filled) bound = 3 * bound >> 2;
    return bound;
}
