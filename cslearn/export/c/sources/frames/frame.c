/* A frame's fields in their order. The coding pauses whenever a packet's worth is queued, and goes on from
 * there at the next call, so all that must outlast a pause is kept in the encoder. */

#define USUAL_STEP 58
#define EDGE_BITS 15
#define EXACT (ONE / 16)
#define CORRECTED (ONE / 8)

#define PAUSE() \
    if (queue_full(e)) { \
        e->resume = __LINE__; \
        return 0; \
    case __LINE__:; \
    }

static const cslearn_beat template_beat = {8 * CSLEARN_BEFORE, 0};

static void put_step(cslearn_encoder *e, int32_t step) { put_signed(e, UNIT_ROW + 13, step - USUAL_STEP); }

static int has_beat_in(const cslearn_encoder *e, int32_t slot)
{
    for (int32_t number = 0; number < e->beat_count; number++)
        if (e->beats[number].slot == slot) return 1;
    return 0;
}

/* One lead of a template is coded more finely than a frame, unless the transform's input would be too large.
 */
static void begin_template(cslearn_encoder *e, const cslearn_slot *slot)
{
    int32_t shift = slot->shifts[e->lead], largest = 0, more;
    for (int32_t at = 0; at < CSLEARN_TEMPLATE; at++)
        largest |= size_of(e->work[at] = slot->average[e->lead][at]);
    e->step = clip(slot->step - 13 - 8 * shift, 0, 15 * 8);
    e->step += more = most(8 * (bit_length((uint32_t)largest) - 9) - e->step, 0);
    put_magnitude(e, UNIT_ROW - 4, shift);
    put_magnitude(e, UNIT_ROW - 8, more);
    rescale(e->work, CSLEARN_TEMPLATE, working_shift(e->step), 0, 0);
    forward(e, CSLEARN_TEMPLATE);
    begin_bands(e, e->step, &template_beat, 1, 1);
}

static void end_template(cslearn_encoder *e, cslearn_slot *slot)
{
    rescale(e->work, CSLEARN_TEMPLATE, -working_shift(e->step), 0, 0);
    for (int32_t at = 0; at < CSLEARN_TEMPLATE; at++)
        slot->shared[e->lead][at] = (int16_t)saturated(e->work[at]);
}

/* Keep the beats that have a template and round their places. `start` and `spacing` become the place and the
 * interval that the first is coded from, and `bound` the row for the others. */
static void begin_beats(cslearn_encoder *e)
{
    const int32_t coarse = e->slots[e->rhythm].coarse, found = e->beat_count;
    int32_t interval = e->spacing = 8 * e->slots[e->rhythm].interval >> coarse, total = 0, spread, count = 0;
    for (int32_t number = 0; number < found; number++) {
        int32_t place = (e->beats[number].place + (1 << coarse >> 1)) >> coarse;
        if (!e->slots[e->beats[number].slot].used) continue;
        if (count) {
            int32_t miss = place - (e->beats[count - 1].place >> coarse) - interval;
            total += size_of(miss);
            interval += miss >> 1;
        }
        e->beats[count].place = raised(place, coarse);
        e->beats[count++].slot = e->beats[number].slot;
    }
    e->beat_count = count;
    put_signed(e, UNIT_ROW + 3, (spread = least(row_of(total / most(count - 1, 1)) / 3, 15)) - 4);
    e->bound = UNIT_ROW + 3 * spread;
    e->start = -8 * AFTER >> coarse;
    for (int32_t slot = 0; slot < CSLEARN_SLOTS; slot++) e->chances[slot] = ONE * 5 / 8;
}

/* Returns 0 once it has said that no beat is left. */
static int put_beat(cslearn_encoder *e, int32_t number)
{
    static const int16_t another[] = {ONE / 16, ONE / 2, ONE * 31 / 32};
    const int32_t coarse = e->slots[e->rhythm].coarse,
                  left = (8 * e->filled >> coarse) - e->start - e->spacing;
    int32_t gap, last = CSLEARN_SLOTS - 1;
    if (number == 128) return 0;
    if (number &&
        !put_flag(e, another[(e->spacing >> 3 < left) + (-(e->spacing >> 3) < left)], number < e->beat_count))
        return 0;
    e->start += gap = (e->beats[number].place >> coarse) - e->start;
    if (number) {
        put_signed(e, e->bound, gap - e->spacing);
        e->spacing += (gap - e->spacing) >> 1;
    } else {
        put_magnitude(e, UNIT_ROW - 3 + row_of(e->spacing), gap);
    }
    while (last > 0 && !e->slots[last].used) last--;
    for (int32_t slot = 0, chosen = 0; slot < last && !chosen; slot++) {
        if (!e->slots[slot].used) continue;
        chosen = put_flag(e, e->chances[slot], slot == e->beats[number].slot);
        e->chances[slot] =
            (uint16_t)(e->chances[slot] + (((chosen ? ONE - 256 : 256) - e->chances[slot]) >> 2));
    }
    return 1;
}

/* Amplitudes are numbered by segment, tone and phase. Each is coded as a change from the segment before. */
static void put_amplitude(cslearn_encoder *e, int32_t item)
{
    int32_t number = item / (2 * CSLEARN_TONES), tone = item / 2 % CSLEARN_TONES, before = 0;
    if (!(e->tones >> tone & 1)) return;
    if (CSLEARN_SEGMENTS > 1 && number) before = e->hum[number - 1][tone][item % 2];
    put_signed(e, UNIT_ROW + (number ? 1 : 5), e->hum[number][tone][item % 2] - before);
}

/* The filter goes on from the last frame's, rounded. */
static void put_tap(cslearn_encoder *e, int32_t tap)
{
    int32_t sent = clip((e->taps[e->lead][tap] + 1024) >> 11, -127, 127);
    put_signed(e, UNIT_ROW + (tap < 2 ? 12 : 6), sent);
    e->taps[e->lead][tap] = 2048 * sent;
}

/* From the decoded residual in the work to the decoded counts. */
static void rebuild(cslearn_encoder *e)
{
    const int32_t shift = working_shift(e->step), level = raised(e->base, BASE_BITS - shift);
    int32_t *work = e->work, *end = work + e->filled;
    rescale(work, e->filled, -shift, 0, level + 8 * CSLEARN_ZERO + 4);
    add_prediction(e);
    do *work = clip(*work >> 3, LOWEST, HIGHEST);
    while (++work != end);
    forgive_gaps(e);
}

/* A bound takes one round of corrections. A PRDN takes as many, ever tighter, as bring the error within the
 * credit. */
static int begin_round(cslearn_encoder *e, int32_t round)
{
    const int budgeted = e->promise == CSLEARN_PRDN;
    if (round == 0) e->excess = budgeted ? squared_error(e) - e->accounts[e->lead].credit : 0;
    if (!put_flag(e, CORRECTED, budgeted ? e->excess > 0 : round == 0)) return 0;
    e->bound = budgeted ? 3 * largest_error(e) >> 2 : (int32_t)e->value;
    e->window = e->promise == CSLEARN_TOLERANCE ? CSLEARN_MEAN_WINDOW : 1;
    e->start = 1 - e->window;
    e->spacing = e->filled / 4;
    put_magnitude(e, UNIT_ROW + 14, e->bound);
    put_magnitude(e, UNIT_ROW + 14, e->window - 1);
    return 1;
}

/* Leave in place of a lead's samples what its templates did not predict, for the leads that follow. */
static void keep_residual(cslearn_encoder *e)
{
    cslearn_count *samples = e->samples[e->lead];
    for (int32_t at = 0; at < e->filled; at++) samples[at] = (cslearn_count)e->work[at];
    clear_work(e);
    add_beats(e);
    for (int32_t at = 0; at < e->filled; at++)
        samples[at] = (cslearn_count)clip(samples[at] - (e->work[at] >> 3), LOWEST, HIGHEST);
}

#define SLOT (e->slots + e->slot)

int cslearn_code_frame(cslearn_encoder *e)
{
    switch (e->resume) {
    default:
        e->low = 0;
        e->range = 0xFFFFFFFFUL;
        if (put_flag(e, ONE / 64, e->filled < CSLEARN_WINDOW || e->edge_count > 0)) {
            put_bits(e, EDGE_BITS, e->filled);
            put_bits(e, 3, e->edge_count / 2);
            for (int32_t edge = 0; edge < e->edge_count; edge++) put_bits(e, EDGE_BITS, e->edges[edge]);
        }
        if (cslearn_blank(e)) {
            e->last.slot = NO_SLOT;
            for (int32_t slot = 0; slot < CSLEARN_SLOTS; slot++) e->slots[slot].repeat = 0;
            break;
        }
        for (int32_t lead = 0; lead < CSLEARN_LEADS && e->promise == CSLEARN_PRDN; lead++) earn(e, lead);
        e->beat_count = e->lead = 0;
        e->rhythm = NO_SLOT;
        plan(e);
        if (CSLEARN_REFRESH == 0 ||
            (e->exact && CSLEARN_LEADS > 2)) /* a sum of other leads is cheapest without templates */
            e->last.slot = NO_SLOT;
        else
            find_beats_without_hum(e);

        for (e->slot = 0; CSLEARN_REFRESH > 0 && e->slot < CSLEARN_SLOTS; e->slot++) {
            if (e->sequence - SLOT->born + 1 > CSLEARN_REFRESH) SLOT->held = 0;
            SLOT->used = (uint8_t)has_beat_in(e, e->slot);
            if (put_flag(e, ONE / 32, SLOT->repeat || (SLOT->used && worth_sending(e, SLOT)))) {
                if (!put_flag(e, ONE / 2, SLOT->repeat)) set_rhythm(e, SLOT);
                put_bits(e, 3, SLOT->coarse);
                put_magnitude(e, UNIT_ROW + row_of(CSLEARN_TEMPLATE), SLOT->interval);
                put_step(e, SLOT->step);
                for (e->lead = 0; e->lead < CSLEARN_LEADS; e->lead++) {
                    PAUSE()
                    begin_template(e, SLOT);
                    while (!put_bands(e)) PAUSE()
                    end_template(e, SLOT);
                }
                SLOT->held = 1;
                SLOT->repeat = !SLOT->repeat && COPIES > 1;
                put_flag(e, ONE * 15 / 16, SLOT->used);
            } else if (put_flag(e, e->slot == 0 ? ONE * 3 / 4 : ONE / 4, SLOT->used &= SLOT->held)) {
                uint32_t age =
                    (era_of(e->sequence) - era_of(SLOT->born)) % (FRAME_NUMBERS >> CSLEARN_ERA_BITS);
                put_magnitude(e, UNIT_ROW + 6, (int32_t)age);
            }
            if (SLOT->used && e->rhythm == NO_SLOT) e->rhythm = (uint8_t)e->slot;
            PAUSE()
        }
        if (e->rhythm == NO_SLOT) {
            e->beat_count = 0;
        } else {
            begin_beats(e);
            for (e->item = 0; put_beat(e, e->item); e->item++) PAUSE()
        }

        for (e->lead = 0; e->lead < CSLEARN_LEADS; e->lead++) {
            PAUSE()
            plan(e);
            clear_work(e);
            add_beats(e);
            if (CSLEARN_LEADS > 1 && e->lead > 0) {
                fit_earlier_leads(e);
                for (int32_t near = 0; near < least(e->lead, 2); near++)
                    put_signed(e, UNIT_ROW + 14, e->weights[near]);
                add_earlier_leads(e);
            }
            fit_hum(e, WORTH);
            if (segments_in(e) && put_flag(e, ONE / 2, e->tones != 0)) {
                put_magnitude(e, UNIT_ROW + 6, e->hum_shift);
                for (int32_t tone = 0; tone < CSLEARN_TONES; tone++)
                    put_flag(e, ONE / 3, e->tones >> tone & 1);
                for (e->item = 0; e->item < segments_in(e) * 2 * CSLEARN_TONES; e->item++) {
                    PAUSE()
                    put_amplitude(e, e->item);
                }
                add_hum(e);
            }
            PAUSE()
            if (put_flag(e, EXACT, e->exact || !choose_step(e))) {
                put_golomb(e, e->bound = exact_bound(e));
                put_magnitude(e, UNIT_ROW + 8, bit_length((uint32_t)e->noise));
                PAUSE()
                put_signed(e, UNIT_ROW + 24, e->samples[e->lead][0] - CSLEARN_ZERO);
                for (e->item = 0; e->item < CSLEARN_TAPS; e->item++) {
                    PAUSE()
                    put_tap(e, e->item);
                }
                begin_samples(e, (int32_t)1 << least(bit_length((uint32_t)e->noise), 20));
                while (!put_samples(e)) PAUSE()
                forgive_gaps(e);
                if (e->promise == CSLEARN_PRDN) e->excess = squared_error(e) - e->accounts[e->lead].credit;
            } else {
                if (e->lead == 0 && e->rhythm != NO_SLOT)
                    put_signed(e, UNIT_ROW + 4, e->step - e->slots[e->rhythm].step);
                else
                    put_step(e, e->step);
                PAUSE()
                put_signed(e, UNIT_ROW - 4, e->base);
                begin_bands(e, e->step, e->beats, e->beat_count, 0);
                while (!put_bands(e)) PAUSE()
                rebuild(e);
                PAUSE()
                for (e->item = 0; begin_round(e, e->item); e->item++) {
                    do PAUSE()
                    while (put_correction(e));
                }
            }
            if (e->promise == CSLEARN_PRDN)
                spend(e->accounts + e->lead, e->accounts[e->lead].credit + e->excess, e->step);
            if (CSLEARN_LEADS > 1 && e->lead + 1 < CSLEARN_LEADS) keep_residual(e);
        }
    }
    finish(e);
    return 1;
}
