/* The lossy path: a lifting wavelet whose coefficients the learned model predicts, quantises and codes. */

#define STEP_BITS 5
#define LARGEST_COEFFICIENT (((int32_t)1 << 20) - 1)
enum { MEANS = 7, FLOORS = 15, SHIFTS = 23 }; /* places in a band's weights */
enum { THRESHOLD, ROUNDING, CENTROID }; /* and in a row of the quantiser's table */

static const int16_t lifts[] = {-1536, -64, 819, 480};
static const int16_t detail_steps[] = {287, 260, 220, 191, 168, 148, 131, 116, 102};
static const int16_t approximation_steps[] = {256, 226, 195, 170, 150, 132, 117, 103, 91, 81};
static const int8_t zone_edges[] = {-14, -3, -1, 0, 1, 3, 20};

/* Undoing subtracts (x + 512) >> 10, which is adding (511 - x) >> 10. */
static void lift(int32_t *work, int32_t length, int32_t half, int32_t number, int undo)
{
    int32_t weight = undo ? -lifts[number] : lifts[number], rounding = 512 - undo;
    int32_t at = number & 1 ? 0 : half, left = work[at ? 0 : half], inner = length - half, spacing = 2 * half;
    const int32_t *rights = work + half;
    if (at < inner) do {
            int32_t right = rights[at];
            work[at] += ((left + right) * weight + rounding) >> 10;
            left = right;
        } while ((at += spacing) < inner);
    if (at < length) work[at] += (2 * left * weight + rounding) >> 10;
}

static int32_t working_size(int32_t step) { return 16 * (8 + (step & 7)); }
static int32_t working_shift(int32_t step) { return 7 - (step >> 3); }

/* Multiply by 2^shift to the nearest, with `before` added first and `after` last. */
static void rescale(int32_t *work, int32_t length, int32_t shift, int32_t before, int32_t after)
{
    int32_t *end = work + length;
    if (shift >= 0) {
        uint32_t offset = ((uint32_t)before << shift) + (uint32_t)after;
        do *work = (int32_t)(((uint32_t)*work << shift) + offset);
        while (++work != end);
    } else {
        before += (int32_t)1 << (-shift - 1);
        do *work = ((*work + before) >> -shift) + after;
        while (++work != end);
    }
}

static void forward(cslearn_encoder *e, int32_t length)
{
    cslearn_bands *b = &e->path.bands;
    b->length = length;
    b->levels = least(CSLEARN_LEVELS, bit_length((uint32_t)length - 1));
    for (int32_t pass = 0; pass < 4 * b->levels; pass++) lift(e->work, length, 1 << (pass >> 2), pass & 3, 0);
}

/* A band's first place. Level `levels` is the approximation. */
INLINE int32_t first_in(const cslearn_bands *b, int32_t level) { return level == b->levels ? 0 : 1 << level; }
INLINE int32_t spacing_in(const cslearn_bands *b, int32_t level)
{
    return (level == b->levels ? 1 : 2) << level;
}

static int32_t step_in(const cslearn_bands *b, int32_t level)
{
    return b->size * (level == b->levels ? approximation_steps : detail_steps)[level] >> 8;
}

/* Estimate the sum of squared errors, in squared 32nds of the step. */
static int32_t expected_error(cslearn_encoder *e, int32_t step)
{
    cslearn_bands *b = &e->path.bands;
    int32_t total = 0, length = b->length;
    b->size = working_size(step);
    for (int32_t level = 0; level <= b->levels; level++) {
        int32_t own = step_in(b, level), limit = (3 * own - 1) / 4, spacing = spacing_in(b, level), small = 0;
        int32_t at = first_in(b, level);
        do {
            int32_t value = e->work[at];
            if ((uint32_t)(value + limit) <= (uint32_t)(2 * limit))
                small += value * value;
            else
                total += 96;
        } while ((at += spacing) < length);
        total += small / (own * own >> 2 * STEP_BITS);
    }
    return total;
}

static int holds_large(const cslearn_encoder *e, int32_t level)
{
    const cslearn_bands *b = &e->path.bands;
    int32_t own = step_in(b, level), at = 1 << level, spacing = 2 * at, length = b->length;
    do
        if ((uint32_t)(e->work[at] + own) > (uint32_t)(2 * own)) return 1;
    while ((at += spacing) < length);
    return 0;
}

static void begin_band(cslearn_bands *b, int32_t level)
{
    b->level = level;
    b->at = level < 0 ? 0 : first_in(b, level);
    b->last = b->second = b->beat = b->origin = 0;
}

static void begin_bands(cslearn_encoder *e, int32_t step, const cslearn_beat *beats, int32_t count,
                        int32_t kind)
{
    cslearn_bands *b = &e->path.bands;
    b->size = working_size(step);
    b->weights = cslearn_band_weights + kind * BANDS * BAND_WEIGHTS;
    b->beats = beats;
    b->beat_count = count;
    for (b->finest = 0; b->finest < b->levels && !holds_large(e, b->finest);) b->finest++;
    put_magnitude(e, UNIT_ROW + 1, b->finest);
    for (int32_t zone = 0; zone <= CSLEARN_ZONES; zone++) ((volatile int32_t *)b->recent)[zone] = 0;
    begin_band(b, b->levels);
}

INLINE int32_t sample_of(const cslearn_beat *beat) { return (beat->place + 7) >> 3; }

/* Return the zone of a heartbeat that a place lies in, and set the place up to which that holds. */
static int32_t zone_at(cslearn_bands *b, int32_t at, int32_t *until)
{
    int32_t beat;
    *until = b->length;
    if (b->level == b->levels) return *until = at, least(at >> b->levels, 2);
    if (b->beat_count == 0) return 0;
    for (;; b->beat++) {
        int32_t next, change;
        beat = sample_of(b->beats + b->beat);
        if (b->beat + 1 == b->beat_count) break;
        next = sample_of(b->beats + b->beat + 1);
        change = next + ((most(zone_edges[0] * CSLEARN_CORE, -3 * (next - beat) >> 2) + 1) >> 1);
        if (at < change) {
            *until = change;
            break;
        }
    }
    for (int32_t zone = 0; zone < CSLEARN_ZONES - 1; zone++) {
        int32_t edge = beat + ((zone_edges[zone] * CSLEARN_CORE + 1) >> 1);
        if (at < edge) return *until = least(*until, edge), zone ? zone : CSLEARN_ZONES - 1;
    }
    return CSLEARN_ZONES - 1;
}

/* Code a band from where it paused, leaving each coefficient as the decoder gets it. Returns 0 on a pause. */
static int put_band(cslearn_encoder *e)
{
    cslearn_bands *b = &e->path.bands;
    const int32_t level = b->level, above = b->levels - level, first = first_in(b, level),
                  spacing = spacing_in(b, level);
    const int32_t step = step_in(b, level),
                  band = above ? clip(level - CSLEARN_OCTAVES, 0, BANDS - 2) : BANDS - 1;
    const uint32_t length = (uint32_t)b->length;
    const int16_t *own = b->weights + band * BAND_WEIGHTS;
    int32_t at = b->at, last = b->last, second = b->second, until = at, zone = 0, *work = e->work;
    for (; (uint32_t)at < length && !queue_full(e); at += spacing) {
        int32_t near = 0, far = 0, odd = at & spacing, row, mean = 0, size = 0, value;
        const int8_t *quantiser;
        uint32_t scale, place;
        if (at >= until) zone = zone_at(b, at, &until);
        scale = (uint32_t)own[FLOORS + zone] + (uint32_t)(own[5] * (b->recent[zone] >> 2)) +
                (uint32_t)(own[6] * (b->recent[CSLEARN_ZONES] >> 4));
        if (above > 1) {
            int32_t toward = odd ? -first : first;
            if ((place = (uint32_t)(at + toward)) < length) near = work[place];
            if ((place = (uint32_t)(at - 3 * toward)) < length) far = work[place];
            if (above > 2 && (place = (uint32_t)((at & -4 * spacing) + 2 * spacing)) < length)
                scale += (uint32_t)(own[4] * size_of(work[place]));
        } else if (!above) {
            odd = zone > 1;
        }
        if (last | second | near | far) {
            const int16_t *by = own + (odd ? MEANS + 4 : MEANS);
            scale += (uint32_t)(own[0] * size_of(last) + own[1] * size_of(second)) +
                     (uint32_t)(own[2] * size_of(near) + own[3] * size_of(far));
            mean = (by[0] * last + by[1] * second + by[2] * near + by[3] * far + 64) >> 7;
        }
        row = clip(quarter_octaves(scale) + own[SHIFTS + zone], 0, ROWS - 1);
        quantiser = cslearn_quantiser + 3 * row;
        value = work[at] * (1 << STEP_BITS) / step - b->origin - mean;
        if (put_flag_here(e, cslearn_chances[COLUMNS * row], size_of(value) >= quantiser[THRESHOLD])) {
            int32_t code = most((size_of(value) + quantiser[ROUNDING]) >> STEP_BITS, 1);
            put_nonzero(e, cslearn_chances + COLUMNS * row, row, code);
            size = (code << STEP_BITS) + quantiser[CENTROID];
            mean += put_flag(e, ONE / 2, value < 0) ? -size : size;
        }
        second = last;
        work[at] = last = clip(mean, -LARGEST_COEFFICIENT, LARGEST_COEFFICIENT);
        if (!above) { /* the approximation is coded as changes, of which the first tells nothing */
            work[at] = b->origin = clip(b->origin + last, -LARGEST_COEFFICIENT, LARGEST_COEFFICIENT);
            if (at == 0) last = size = 0;
        }
        b->recent[zone] += size - ((b->recent[zone] + 3) >> 2);
        b->recent[CSLEARN_ZONES] += size - ((b->recent[CSLEARN_ZONES] + 15) >> 4);
    }
    b->at = at;
    b->last = last;
    b->second = second;
    return (uint32_t)at >= length;
}

/* Code the bands from coarse to fine, and then undo the transform. Returns 0 on a pause. */
static int put_bands(cslearn_encoder *e)
{
    cslearn_bands *b = &e->path.bands;
    int32_t length = b->length;
    for (; b->level >= b->finest; begin_band(b, b->level - 1))
        if (!put_band(e)) return 0;
    for (int32_t level = b->levels; level >= 0; level--) {
        int32_t own = step_in(b, level), spacing = spacing_in(b, level), at = first_in(b, level);
        if (level >= b->finest) do
                e->work[at] = (e->work[at] * own + 16) >> STEP_BITS;
            while ((at += spacing) < length);
        else
            do e->work[at] = 0;
            while ((at += spacing) < length);
        /* A band of zeros makes the first step add nothing. */
        for (int32_t number = level < b->finest ? 2 : 3; level < b->levels && number >= 0; number--)
            lift(e->work, length, 1 << level, number, 1);
    }
    return 1;
}
