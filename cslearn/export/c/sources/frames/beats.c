/* The memory of beats: they are found in the first lead, sorted into slots, and averaged. */

#define HIT 16
#define AVERAGED 32
#define ANCHOR 4
#define DRIFT 1600
#define UNKNOWN (-((int32_t)1 << 30)) /* a slope past the frame's edge */
#define MARGIN (CSLEARN_CORE + CSLEARN_SEARCH + CSLEARN_STRIDE)
#define POINTS (2 * CSLEARN_CORE / CSLEARN_STRIDE + 1)
#define AFTER (CSLEARN_TEMPLATE - CSLEARN_BEFORE)
#define COPIES (CSLEARN_RELIABLE || CSLEARN_REFRESH < 2 ? 1 : 2)

INLINE int32_t saturated(int32_t value) { return clip(value, INT16_MIN, INT16_MAX); }
static uint32_t era_of(uint32_t number) { return number % FRAME_NUMBERS >> CSLEARN_ERA_BITS; }

/* The sample at which a beat's share of the frame begins: as early as the one before leaves room. */
static int32_t start_of(const cslearn_encoder *e, int32_t number)
{
    int32_t at, last;
    if (number == 0 || number == e->beat_count) return number ? e->filled : 0;
    at = sample_of(e->beats + number);
    last = sample_of(e->beats + number - 1);
    return clip(most(at - CSLEARN_BEFORE, last + (5 * (at - last) >> 3)), 0, e->filled);
}

/* Move the part of the average that a beat covers towards it. The rest follows, and makes no edge. */
static void blend(cslearn_encoder *e, cslearn_slot *slot, int32_t at, int32_t start, int32_t stop)
{
    int32_t origin = at - CSLEARN_BEFORE, pace = 4096 / slot->count;
    start = most(start, origin);
    stop = least(stop, origin + CSLEARN_TEMPLATE);
    for (int32_t lead = 0; lead < CSLEARN_LEADS && stop - start >= ANCHOR; lead++) {
        const cslearn_count *sample = e->samples[lead] + start, *end = e->samples[lead] + stop;
        int16_t *value = slot->average[lead] + (start - origin);
        int32_t shift = slot->shifts[lead], anchor = 0, move;
        for (int32_t i = 0; i < ANCHOR; i++) anchor += (sample[i] * 8 >> shift) - value[i];
        anchor >>= 2;
        do {
            move = (saturated((*sample * 8 >> shift) - *value - anchor) * pace + 2048) >> 12;
            *value = (int16_t)saturated(*value + move);
            value++;
        } while (++sample != end);
        for (; move && value != slot->average[lead] + CSLEARN_TEMPLATE; value++)
            *value = (int16_t)saturated(*value + move);
    }
}

static int32_t slope_in(const cslearn_slot *slot, int32_t point, int32_t move)
{
    const int16_t *at = (slot->held ? slot->shared : slot->average)[0] +
                        (CSLEARN_BEFORE - CSLEARN_CORE + point * CSLEARN_STRIDE + move);
    return raised(at[CSLEARN_SLOPE] - at[-CSLEARN_SLOPE], slot->shifts[0]) >> 3;
}

/* Return the best of the places from `at` to `last`, and set its misfit. */
static int32_t align(const int32_t *slopes, const int32_t *wanted, int32_t at, int32_t last, int32_t hop,
                     int32_t *best)
{
    int32_t found = at;
    for (*best = INT32_MAX; at <= last; at += hop) {
        const int32_t *seen = slopes + at - CSLEARN_CORE;
        int32_t misfit = 0, point = 0;
        do {
            int32_t slope = seen[point * CSLEARN_STRIDE];
            misfit += slope == UNKNOWN ? size_of(wanted[point]) >> 2 : size_of(slope - wanted[point]);
        } while (++point < POINTS && misfit < *best);
        if (misfit < *best) *best = misfit, found = at;
    }
    return found;
}

/* Give a beat that fits no slot one that is hardly used. Its shift leaves room for twice its height. */
static uint8_t new_slot(cslearn_encoder *e, int32_t peak)
{
    cslearn_slot *slot = NULL;
    if (peak < CSLEARN_CORE || peak >= e->filled - CSLEARN_CORE) return NO_SLOT;
    for (cslearn_slot *one = e->slots; one != e->slots + CSLEARN_SLOTS; one++) {
        int busy = one->repeat || one->hits >= (slot ? slot->hits : 2 * HIT);
        for (int32_t number = 0; number < e->beat_count; number++)
            busy |= e->slots + e->beats[number].slot == one;
        if (!busy) slot = one;
    }
    if (!slot) return NO_SLOT;
    slot->held = 0;
    slot->count = 1;
    slot->hits = HIT;
    for (int32_t lead = 0; lead < CSLEARN_LEADS; lead++) {
        int32_t low = HIGHEST, high = LOWEST;
        for (int32_t at = most(peak - CSLEARN_BEFORE, 0); at < least(peak + AFTER, e->filled); at++) {
            low = least(low, e->samples[lead][at]);
            high = most(high, e->samples[lead][at]);
        }
        slot->shifts[lead] = (uint8_t)clip(bit_length((uint32_t)(high - low)) - 11, 0, 12);
        for (int32_t at = 0; at < CSLEARN_TEMPLATE; at++) ((volatile int16_t *)slot->average[lead])[at] = 0;
    }
    blend(e, slot, peak, 0, e->filled);
    return (uint8_t)(slot - e->slots);
}

/* Add the beat at a peak to the frame's, in the slot that fits it best. One that the decoder holds is
 * preferred. */
static void sort_beat(cslearn_encoder *e, const int32_t *slopes, int32_t peak)
{
    int32_t wanted[POINTS], best = INT32_MAX, misfit = 0, at = 0, size = 0, earliest = -8 * CSLEARN_CORE;
    int64_t along = 0, moved_squared = 0;
    cslearn_slot *slot = NULL;
    cslearn_beat beat;
    for (cslearn_slot *one = e->slots; one != e->slots + CSLEARN_SLOTS; one++) {
        int32_t own, place, score;
        if (!one->count) continue;
        for (int32_t point = 0; point < POINTS; point++) wanted[point] = slope_in(one, point, 0);
        place = align(slopes, wanted, peak - CSLEARN_SEARCH, peak + CSLEARN_SEARCH, CSLEARN_STRIDE, &own);
        place = align(slopes, wanted, place - CSLEARN_STRIDE / 2, place + CSLEARN_STRIDE / 2, 1, &own);
        if ((score = one->held ? own - (own >> 2) : own) < best)
            best = score, misfit = own, at = place, slot = one;
    }
    for (int32_t point = 0; slot && point < POINTS; point++) {
        int32_t own = slope_in(slot, point, 0), moved = slope_in(slot, point, -1) - slope_in(slot, point, 1);
        int32_t seen = slopes[at - CSLEARN_CORE + point * CSLEARN_STRIDE];
        if (seen == UNKNOWN) seen = own;
        size += size_of(seen);
        along += (int64_t)(seen - own) * moved;
        moved_squared += (int64_t)moved * moved;
    }
    if (!slot || 16 * (int64_t)misfit > 9 * (int64_t)size + 3 * POINTS * step_counts(e->detail)) {
        beat.place = 8 * peak;
        if ((beat.slot = new_slot(e, peak)) == NO_SLOT) return;
    } else {
        beat.place = 8 * at + rounded_ratio(16 * along, moved_squared, 6);
        beat.slot = (uint8_t)(slot - e->slots);
        slot->hits += HIT;
    }
    if (e->beat_count) earliest = e->beats[e->beat_count - 1].place + 4 * CSLEARN_REFRACTORY;
    if (beat.place < earliest || e->beat_count == CSLEARN_BEATS) return;
    if (e->beat_count) {
        int32_t gap = (beat.place - e->beats[e->beat_count - 1].place) >> 3;
        if (gap < 2 * CSLEARN_TEMPLATE) e->interval += (gap - e->interval + 2) >> 2;
    }
    e->beats[e->beat_count].place = beat.place;
    e->beats[e->beat_count++].slot = beat.slot;
}

INLINE int32_t height_of(int32_t slope) { return CSLEARN_RISING ? slope : size_of(slope); }

static void find_beats(cslearn_encoder *e)
{
    const int32_t length = e->filled, end = length - CSLEARN_SLOPE;
    const cslearn_count *samples = e->samples[0];
    int32_t *slopes = e->work + MARGIN, top = 0, peak = -1, threshold, at;
    for (at = -MARGIN; at < CSLEARN_SLOPE; at++) slopes[at] = UNKNOWN;
    if (at < end) do
            top =
                most(top, height_of(slopes[at] = samples[at + CSLEARN_SLOPE] - samples[at - CSLEARN_SLOPE]));
        while (++at < end);
    for (; at < length + MARGIN; at++) slopes[at] = UNKNOWN;
    for (cslearn_slot *slot = e->slots; slot != e->slots + CSLEARN_SLOTS; slot++)
        slot->hits -=
            slot->hits * least(length, 16 * CSLEARN_TEMPLATE) / (48 * CSLEARN_TEMPLATE) + (slot->hits > 0);
    if (e->last.slot != NO_SLOT && sample_of(&e->last) + AFTER > CSLEARN_CORE) {
        e->beats[0].place = e->last.place;
        e->beats[e->beat_count++].slot = e->last.slot;
    }
    if (length >= 3 * CSLEARN_TEMPLATE && e->peak) /* the frame holds beats, and maybe an artefact */
        e->peak = least(top, 2 * e->peak + 1);
    else
        e->peak = most(top, e->peak - (e->peak >> 3));
    threshold = 5 * e->peak >> 4;
    if ((at = CSLEARN_SLOPE) < end) do {
            if (height_of(slopes[at]) <= threshold) continue;
            if (peak >= 0 && at - peak >= CSLEARN_REFRACTORY) sort_beat(e, slopes, peak);
            if (peak < 0 || at - peak >= CSLEARN_REFRACTORY ||
                height_of(slopes[at]) > height_of(slopes[peak]))
                peak = at;
        } while (++at < end);
    if (peak >= 0) sort_beat(e, slopes, peak);
    e->last.slot = NO_SLOT;
    for (int32_t number = 0; number < e->beat_count; number++) {
        const cslearn_beat *beat = e->beats + number;
        cslearn_slot *slot = e->slots + beat->slot;
        e->last.place = beat->place - 8 * length;
        e->last.slot = beat->slot;
        if (slot->repeat) continue; /* until it is sent again, its average stays as it is */
        slot->count = (uint8_t)least(slot->count + (beat->place >= 0), AVERAGED);
        blend(e, slot, (beat->place + 4) >> 3, start_of(e, number), start_of(e, number + 1));
    }
}

/* Whether the beats to come are likely to pay for a new template in this slot. */
static int worth_sending(const cslearn_encoder *e, const cslearn_slot *slot)
{
    const int32_t size = step_counts(e->detail), hop = CSLEARN_CORE / 4 + 1;
    const int16_t *average = slot->average[0], *shared = slot->shared[0];
    int64_t total = 0;
    if (era_of(e->sequence) == era_of(slot->born)) return 0;
    if (!slot->held) return 3 * slot->hits >= 4 * HIT * (COPIES + 1);
    for (int32_t at = hop; at < CSLEARN_TEMPLATE; at += hop) {
        int32_t drift =
            size_of(average[at] - shared[at] - average[at - hop] + shared[at - hop]) << slot->shifts[0] >> 3;
        total += clip(drift - (3 * size >> 3), 0, 4 * size);
    }
    return 4 * total / size * slot->hits > DRIFT * (COPIES + 1);
}

/* Note what comes with a new template. Beats are placed as coarsely as the step will hide. */
static void set_rhythm(const cslearn_encoder *e, cslearn_slot *slot)
{
    int32_t swing = 0;
    for (int32_t point = 0; point < POINTS; point++) swing += size_of(slope_in(slot, point, 0));
    swing = least(swing / step_counts(e->detail), 1 << 20) * CSLEARN_STRIDE / (2 * CSLEARN_SLOPE);
    slot->coarse = (uint8_t)most(7 - bit_length((uint32_t)swing), 0);
    slot->interval = (uint16_t)e->interval;
    slot->step = (uint8_t)e->detail;
    slot->born = e->sequence;
}
