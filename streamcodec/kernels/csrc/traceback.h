/* The traceback. It goes back a record at a time: in silence through `depth` steps, and then
 * through one block, whose bits it writes from the last to the first. */

/* The record before the one at `*at`, which moves there. */
INLINE const vec *earlier_record(Sizes sizes, const Survivors *survivors, size_t *at)
{
    *at = (*at ? *at : survivors->size) - 1;
    return survivors->records + *at * RECORD_VECTORS(sizes);
}

#if HAS_TAGS
INLINE unsigned lightest_alone(const Trellis *code, Sizes sizes, const Viterbi *viterbi)
{
#if METRIC_BITS == 16
    typedef int32_t key;
#else
    typedef int64_t key;
#endif
    const metric *now = (const metric *)viterbi->now;
    key best = (key)(now[0] >> viterbi->tag_bits) * 65536 + code->rank[0];
    for (int s = 0; s < sizes.states; s++)
        best = MIN(best, (key)(now[s] >> viterbi->tag_bits) * 65536 + code->rank[s]);
    return code->ranked[best & 0xffff];
}

/* Take a single decoder's state back through a record. Returns the message bits on the way. */
INLINE uint32_t step_back(Sizes sizes, const uint32_t *back, const vec *record, size_t *state)
{
    const size_t v = *state / LANES, lane = *state % LANES;
    const size_t place = VECTORS(sizes) > 4 ? v / 4 * LANES + lane : lane;
    const size_t tag = (size_t)(uint16_t)((const metric *)record)[place] >> v % 4 * 4 & 15;
    const uint32_t entry = back[*state] ^ back[sizes.states + tag];
    *state = entry & 0xffff;
    return entry >> 16;
}

INLINE void trace_alone(const Job *job, Sizes sizes, const Viterbi *viterbi, size_t block)
{
    const Trellis *code = job->code;
    const Survivors survivors = viterbi->survivors;
    const size_t count = job->stride * (size_t)code->k;
    const unsigned k = sizes.butterflies ? 1 : (unsigned)code->k;
    size_t state = job->ends ? (size_t)job->ends[0] : lightest_alone(code, sizes, viterbi);
    size_t at = survivors.head;
    for (size_t left = job->depth; left; left -= survivors.steps[at]) {
        const vec *record = earlier_record(sizes, &survivors, &at);
        step_back(sizes, code->back[survivors.steps[at]], record, &state);
    }
    uint32_t *words = (uint32_t *)(job->bits + block * job->bit_pitch);
    uint64_t bits = 0; /* the `held` lowest, which begin as the padding of the last word */
    unsigned held = (unsigned)(-count % 32);
    for (size_t word = (count + 31) / 32; word--; bits >>= 32, held -= 32) {
        while (held < 32) {
            const vec *record = earlier_record(sizes, &survivors, &at);
            const unsigned steps = survivors.steps[at];
            bits |= (uint64_t)step_back(sizes, code->back[steps], record, &state) << held;
            held += steps * k;
        }
        words[word] = __builtin_bswap32((uint32_t)bits);
    }
    job->reports[block].origin = (uint32_t)state;
}
#endif

#if LANES > 1
INLINE vec lightest_together(const Trellis *code, Sizes sizes, const Viterbi *viterbi)
{
    const vec tags = v_all(HAS_TAGS ? (1 << viterbi->tag_bits) - 1 : 0);
    vec lightest = v_all(code->ranked[0]), least = viterbi->now[code->ranked[0]] | tags;
    for (int rank = 1; rank < sizes.states; rank++) {
        const vec smaller = v_min(least, viterbi->now[code->ranked[rank]] | tags);
        lightest = v_select((vec)(smaller == least), lightest, v_all(code->ranked[rank]));
        least = smaller;
    }
    return lightest;
}

/* In each lane, the choice that some bits number. `bits` has a mask for each, the lowest first. */
INLINE vec choose(const vec *choices, const vec *bits, int count, vec *restrict scratch)
{
    UNROLLED(6) for (int bit = count - 1; bit >= 0; bit--, choices = scratch)
        UNROLLED(8) for (int i = 0; i < 1 << bit; i++)
            scratch[i] = v_select(bits[bit], choices[i + (1 << bit)], choices[i]);
    return choices[0];
}

/* From the masks of the bits of each lane's state, those of its decisions, the earliest first. */
INLINE void find_decisions(Sizes sizes, const vec *record, const vec *state, vec *decisions,
                           vec *scratch)
{
    const int cells = __builtin_ctz((unsigned)sizes.states);
#if HAS_TAGS
    vec tags = choose(record, state + 2, MAX(cells - 2, 0), scratch);
    UNROLLED(2) for (int bit = 0; bit < MIN(cells, 2); bit++)
        tags = v_select(state[bit], v_shr(tags, 4 << bit), tags);
    UNROLLED(4) for (int bit = 0; bit < 4; bit++)
        decisions[bit] = v_has_bit(tags, bit);
#else
    /* A path stays within one tile for the whole group. Its place there is a shift register. */
    vec place[3] = {state[0], state[1], state[2]};
    UNROLLED(3) for (int step = BYTE_GROUP - 1; step >= 0; step--) {
        vec notes = choose(record + step * sizes.states / 8, state + 3, cells - 3, scratch);
        UNROLLED(3) for (int bit = 0; bit < 3; bit++) /* bring the note to the top of its byte */
            notes = v_select(place[bit], notes, (vec)((vec_u16)notes << (1 << bit)));
        decisions[step] = ~v_has_bit(notes, 7);
        place[0] = place[1], place[1] = place[2], place[2] = decisions[step];
    }
#endif
}

/* The code is linear, so each bit of a state and of its decisions adds a fixed term to the earlier
 * state, and to the message bits on the way there. */
typedef struct {
    int steps;
    vec state[16 + MAX_GROUP], message[16 + MAX_GROUP];
} Terms;

INLINE void set_terms(const Trellis *code, Sizes sizes, Terms *terms, int steps)
{
    const int cells = __builtin_ctz((unsigned)sizes.states);
    terms->steps = steps;
    for (int bit = 0; bit < cells + MAX_GROUP; bit++) {
        uint32_t entry =
            code->back[steps][bit < cells ? 1 << bit : sizes.states + (1 << (bit - cells))];
        terms->state[bit] = v_all(entry & 0xffff);
        terms->message[bit] = v_all(entry >> 16);
    }
}

/* Give each lane's block its next word of bits. */
INLINE void scatter_word(const Job *job, uint8_t *first_lane, vec words)
{
    const size_t lane_pitch = job->blocks * job->bit_pitch;
    metric lanes[LANES];
    if (METRIC_BITS == 16)
        words = v_shl(words, 8 % METRIC_BITS) | v_shr(words, 8 % METRIC_BITS);
    memcpy(lanes, &words, sizeof lanes);
    UNROLLED(16) for (size_t lane = 0; lane < LANES; lane++)
        memcpy(first_lane + lane * lane_pitch, lanes + lane, sizeof(metric));
}

/* For all lanes at once, with no lookups. */
INLINE void trace_together(const Job *job, Sizes sizes, const Viterbi *viterbi, size_t block)
{
    const Trellis *code = job->code;
    const Survivors survivors = viterbi->survivors;
    const size_t stride = job->stride, count = stride * (size_t)code->k;
    const int cells = __builtin_ctz((unsigned)sizes.states), k = sizes.butterflies ? 1 : code->k;
    const int decision_bits = HAS_TAGS ? MAX_GROUP : BYTE_GROUP;
    int held = (int)(-count % METRIC_BITS); /* bits of `word`, which begin as padding */
    uint8_t *out = job->bits + block * job->bit_pitch + (count + (size_t)held) / 8;
    vec word = v_all(0), state = job->ends ? v_all(0) : lightest_together(code, sizes, viterbi);
    for (int lane = 0; job->ends && lane < LANES; lane++)
        state[lane] = (metric)job->ends[lane];
    Terms terms;
    set_terms(code, sizes, &terms, sizes.group);

    for (size_t left = stride + job->depth, at = survivors.head; left;) {
        const vec *record = earlier_record(sizes, &survivors, &at);
        vec masks[16 + MAX_GROUP], few[8], message = v_all(0);
        if (survivors.steps[at] != terms.steps)
            set_terms(code, sizes, &terms, survivors.steps[at]);
        UNROLLED(8) for (int bit = 0; bit < cells; bit++)
            masks[bit] = v_has_bit(state, bit);
        find_decisions(sizes, record, masks, masks + cells, cells <= 6 ? few : viterbi->spare);
        state = v_all(0);
        UNROLLED(12) for (int bit = 0; bit < cells + decision_bits; bit++) {
            state ^= masks[bit] & terms.state[bit];
            message ^= masks[bit] & terms.message[bit];
        }
        left -= (size_t)terms.steps;
        if (left >= stride)
            continue;
        word |= v_shl(message, held);
        if ((held += terms.steps * k) >= METRIC_BITS) {
            scatter_word(job, out -= sizeof(metric), word);
            held -= METRIC_BITS;
            word = v_shr(message, terms.steps * k - held);
        }
    }
    for (size_t lane = 0; lane < LANES; lane++)
        job->reports[lane * job->blocks + block].origin = (uint16_t)state[lane];
}
#endif

INLINE void trace(const Job *job, Sizes sizes, const Viterbi *viterbi, size_t block)
{
#if HAS_TAGS
    if (sizes.decoders == 1)
        trace_alone(job, sizes, viterbi, block);
#endif
#if LANES > 1
    if (sizes.decoders > 1)
        trace_together(job, sizes, viterbi, block);
#endif
    for (size_t lane = 0; lane < job->lanes; lane++) {
        const size_t at = lane * job->blocks + block;
        const int8_t *symbols = job->symbols[lane] + block * job->stride * (size_t)sizes.n;
        job->reports[at].corrected = (uint32_t)job->level->count_corrected(
            job->code, job->bits + at * job->bit_pitch, symbols, job->end, job->stride,
            job->reports[at].origin);
    }
}
