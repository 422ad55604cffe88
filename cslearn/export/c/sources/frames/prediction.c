/* A lead's prediction, in eighths of a count: from templates, from earlier leads, and of mains hum. */

#define LARGEST_JUMP ((int32_t)1 << 28)
#define LARGEST_AMPLITUDE 255
#define WAVE_BITS 10
#define WORTH 3 /* from which a tone saves more than it costs */
#define STRONG 32 /* from which it would mislead the search for beats */

static const int16_t cubics[8][4] = {{0, 128, 0, 0},    {-6, 123, 12, -1}, {-9, 111, 29, -3},
                                     {-9, 93, 50, -6},  {-8, 72, 72, -8},  {-6, 50, 93, -9},
                                     {-3, 29, 111, -9}, {-1, 12, 123, -6}};

static void clear_work(cslearn_encoder *e)
{
    volatile int32_t *work = e->work, *end = work + e->filled; /* so that no compiler calls memset */
    do *work = 0;
    while (++work != end);
}

/* Past its ends a template holds its value. The jump from the beat before fades, and makes no edge. */
static void add_beats(cslearn_encoder *e)
{
    int32_t drawn = 0;
    for (int32_t number = 0; number < e->beat_count; number++) {
        const cslearn_beat *beat = e->beats + number;
        const int16_t *values = e->slots[beat->slot].shared[e->lead], *cubic = cubics[-beat->place & 7];
        const int32_t shift = e->slots[beat->slot].shifts[e->lead], origin = sample_of(beat) - CSLEARN_BEFORE;
        const int32_t first = cubic[0], second = cubic[1], third = cubic[2], fourth = cubic[3];
        const int32_t start = start_of(e, number), stop = start_of(e, number + 1);
        for (int32_t at = start, jump = 0; at < stop;) {
            int32_t place = at - origin, value = 0, *work = e->work + at, *end;
            for (int32_t tap = 0; tap < 4; tap++)
                value += cubic[tap] * values[clip(place + tap - 1, 0, CSLEARN_TEMPLATE - 1)];
            value = raised(value >> 7, shift);
            if (at == start && at) jump = clip(drawn - value, -LARGEST_JUMP, LARGEST_JUMP);
            if (place > 0 && place < CSLEARN_TEMPLATE - 2) {
                const int16_t *near = values + place - 1;
                end = e->work + (at = least(stop, origin + CSLEARN_TEMPLATE - 2));
                do {
                    drawn =
                        raised((first * near[0] + second * near[1] + third * near[2] + fourth * near[3]) >> 7,
                               shift) +
                        jump;
                    *work += drawn;
                    jump -= (jump + 64) >> 7;
                    near++;
                } while (++work != end);
            } else {
                end = e->work + (at = place < -2                 ? least(stop, origin - 2)
                                      : place < CSLEARN_TEMPLATE ? at + 1
                                                                 : stop);
                do {
                    *work += drawn = value + jump;
                    jump -= (jump + 64) >> 7;
                } while (++work != end);
            }
        }
    }
}

/* A lead that has been coded has its residual in place of its samples. */
static void add_earlier_leads(cslearn_encoder *e)
{
    const cslearn_count *near = e->samples[most(e->lead - 1, 0)], *far = e->samples[most(e->lead - 2, 0)];
    for (int32_t at = 0; CSLEARN_LEADS > 1 && e->lead > 0 && at < e->filled; at++)
        e->work[at] += (e->weights[0] * near[at] + e->weights[1] * far[at]) >> 2;
}

/* Fit the changes of what the templates leave with those of the one or two leads before, by least squares. */
static void fit_earlier_leads(cslearn_encoder *e)
{
    const cslearn_count *own = e->samples[e->lead], *near = e->samples[most(e->lead - 1, 0)];
    const cslearn_count *far = e->samples[most(e->lead - 2, 0)];
    const int32_t lag = e->exact ? 1 : 2 * CSLEARN_SLOPE, limit = (int32_t)1 << 23;
    int64_t of_near = 0, of_far = 0, shared = 0, with_near = 0, with_far = 0, largest, determinant;
    int32_t drop = 0;
    for (int32_t at = lag; at < e->filled; at++) {
        int32_t one = clip(near[at] - near[at - lag], -limit, limit),
                other = clip(far[at] - far[at - lag], -limit, limit);
        int32_t change =
            clip(own[at] - (e->work[at] >> 3) - own[at - lag] + (e->work[at - lag] >> 3), -limit, limit);
        of_near += (int64_t)one * one;
        of_far += (int64_t)other * other;
        shared += (int64_t)one * other;
        with_near += (int64_t)one * change;
        with_far += (int64_t)other * change;
    }
    for (largest = of_near | of_far | wide_size_of(shared) | wide_size_of(with_near) | wide_size_of(with_far);
         largest >> 26; largest >>= 1)
        drop++;
    of_near >>= drop, of_far >>= drop, with_near >>= drop, with_far >>= drop;
    shared = e->lead > 1 ? shared >> drop : 0;
    of_near += (of_near >> 12) + 1; /* for two leads that are alike */
    of_far += (of_far >> 12) + 1;
    if ((determinant = of_near * of_far - shared * shared) < 0) determinant = 0;
    e->weights[0] = rounded_ratio((with_near * of_far - with_far * shared) * 32, determinant, 127);
    e->weights[1] =
        e->lead > 1 ? rounded_ratio((with_far * of_near - with_near * shared) * 32, determinant, 127) : 0;
}

/* A frame is cut evenly, at whole periods, into segments in which each tone is steady. */
static int32_t segments_in(const cslearn_encoder *e)
{
    int32_t periods = e->filled / CSLEARN_PERIOD;
    return CSLEARN_HUM && periods > 1 ? least((e->filled + CSLEARN_SEGMENT - 1) / CSLEARN_SEGMENT, periods)
                                      : 0;
}

static int32_t segment_start(const cslearn_encoder *e, int32_t number, int32_t count)
{
    return number == count ? e->filled : number * (e->filled / CSLEARN_PERIOD) / count * CSLEARN_PERIOD;
}

/* Fold each segment of the residual onto one period, and keep the tones of this mean squared amplitude. */
static void fit_hum(cslearn_encoder *e, int32_t worth)
{
    const int32_t count = segments_in(e), *work = e->work;
    const cslearn_count *samples = e->samples[e->lead];
    int32_t energies[CSLEARN_TONES];
    e->tones = 0;
    if (count == 0) return;
    e->hum_shift = (uint8_t)clip(
        (row_of(step_eighths(e->detail)) + 14 - row_of(segment_start(e, 1, count)) / 2) >> 2, 0, 16);
    for (int32_t number = 0; number < count; number++) {
        const int32_t start = segment_start(e, number, count);
        const int32_t length =
                          (segment_start(e, number + 1, count) - start) / CSLEARN_PERIOD * CSLEARN_PERIOD,
                      stop = start + length;
        const int32_t ramp =
            (8 * samples[stop - 1] - work[stop - 1] - (8 * samples[start] - work[start])) >> 8;
        const int64_t unit = (int64_t)length << (WAVE_BITS - 4 + e->hum_shift);
        uint32_t folded[CSLEARN_PERIOD];
        for (int32_t phase = 0; phase < CSLEARN_PERIOD; phase++) {
            uint32_t sum = 0;
            int32_t at = start + phase;
            do sum += (uint32_t)(8 * samples[at] - work[at]);
            while ((at += CSLEARN_PERIOD) < stop);
            folded[phase] = sum;
        }
        for (int32_t phase = CSLEARN_PERIOD; phase-- > 0;)
            folded[phase] -= folded[0] + (uint32_t)(ramp * (256 * phase / CSLEARN_PERIOD));
        for (int32_t wave = 0; wave < 2 * CSLEARN_TONES; wave++) {
            int64_t sum = 0, size;
            for (int32_t phase = 0; phase < CSLEARN_PERIOD; phase++)
                sum += (int64_t)(int32_t)folded[phase] * cslearn_waves[wave * CSLEARN_PERIOD + phase];
            if ((size = (wide_size_of(sum) + unit / 2) / unit) > LARGEST_AMPLITUDE) size = LARGEST_AMPLITUDE;
            e->hum[number][wave / 2][wave % 2] = (int16_t)(sum < 0 ? -size : size);
            energies[wave / 2] = (number || wave % 2 ? energies[wave / 2] : 0) + (int32_t)(size * size);
        }
    }
    for (int32_t tone = 0; tone < CSLEARN_TONES; tone++)
        e->tones |= (uint8_t)((energies[tone] >= worth * count) << tone);
}

static void add_hum(cslearn_encoder *e)
{
    for (int32_t number = 0, count = e->tones ? segments_in(e) : 0; number < count; number++) {
        const int32_t start = segment_start(e, number, count),
                      length = segment_start(e, number + 1, count) - start;
        const int32_t shift = WAVE_BITS + 3 - e->hum_shift;
        int32_t wave[CSLEARN_PERIOD];
        for (int32_t tone = 0, kept = 0; tone < CSLEARN_TONES; tone++) {
            const int16_t *cosine = cslearn_waves + 2 * tone * CSLEARN_PERIOD;
            const int32_t along = e->hum[number][tone][0], across = e->hum[number][tone][1];
            if (!(e->tones >> tone & 1)) continue;
            for (int32_t at = 0; at < CSLEARN_PERIOD; at++)
                wave[at] = (kept ? wave[at] : 0) + along * cosine[at] + across * cosine[CSLEARN_PERIOD + at];
            kept = 1;
        }
        rescale(wave, CSLEARN_PERIOD, -shift, 0, 0);
        for (int32_t at = 0; at < length; at += CSLEARN_PERIOD) {
            const int32_t *from = wave, *end = wave + least(length - at, CSLEARN_PERIOD);
            int32_t *work = e->work + start + at;
            do *work++ += *from;
            while (++from != end);
        }
    }
}

/* Add the fitted hum to the first lead, or take it out. Counts wrap around, so one undoes the other. */
static void mix_hum(cslearn_encoder *e, int32_t sign)
{
    cslearn_count *samples = e->samples[0];
    if (!e->tones) return;
    clear_work(e);
    add_hum(e);
    for (int32_t at = 0; at < e->filled; at++)
        samples[at] = (cslearn_count)(raised(samples[at] + sign * (e->work[at] >> 3), 32 - CSLEARN_BITS) >>
                                      (32 - CSLEARN_BITS));
}

/* Strong hum would align the beats by its own phase, and so stay in their average. */
static void find_beats_without_hum(cslearn_encoder *e)
{
    if (CSLEARN_HUM) clear_work(e);
    fit_hum(e, STRONG);
    e->tones &=
        (1 << (CSLEARN_TONES - 1)) - 1; /* at half the mains frequency, the beats themselves are strong */
    mix_hum(e, -1);
    find_beats(e);
    mix_hum(e, 1);
}

static void add_prediction(cslearn_encoder *e)
{
    add_beats(e);
    add_earlier_leads(e);
    add_hum(e);
}
