/* The traceback, a record at a time. */

INLINE void choose_ends(const Trellis *code, const Sweep *job, Shape shape, const Pass *pass,
                        uint32_t *ends)
{
    const elem *now = (const elem *)pass->now;
    wide best[LANES];
#define KEY(s) ((wide)(now[(s) * shape.width + lane] >> pass->shift) * 65536 + code->rank[s])
    for (int lane = 0; lane < shape.width; lane++)
        best[lane] = KEY(0);
    for (int s = 0; s < shape.states; s++)
        for (int lane = 0; lane < shape.width; lane++)
            best[lane] = MIN(best[lane], KEY(s));
#undef KEY
    for (int lane = 0; lane < shape.width; lane++) {
        int32_t given = job->lane[lane].end;
        ends[lane] = given < 0 ? code->ranked[best[lane] & 0xffff] : (uint32_t)given;
    }
}

/* Take each lane's entry (its state, below the bits last found) back through one record. */
INLINE void step_back(Shape shape, const vec *record, const uint32_t *by_state, uint32_t *entries)
{
    const elem *tags = (const elem *)record;
    const uint32_t *by_tag = by_state + shape.states;
    for (int lane = 0; lane < shape.width; lane++) {
        size_t state = entries[lane] & (unsigned)(shape.states - 1);
        size_t v = ACROSS_STATES(shape) ? state / LANES : state;
        size_t column = ACROSS_STATES(shape) ? state % LANES : (size_t)lane;
        size_t tag = (size_t)(uint16_t)tags[v / 4 * LANES + column] >> v % 4 * 4 & 15;
        entries[lane] = by_state[state] ^ by_tag[tag];
    }
}

#if LANES > 1
/* The same for all lanes at once, without lookups: each bit of the state halves the candidates for
 * its tag, and, the tables being linear, each bit of state and tag adds a fixed term. */
INLINE void step_back_together(Shape shape, const vec *record, const uint32_t *terms,
                               vec *entries)
{
    const int cells = __builtin_ctz((unsigned)shape.states);
    vec halves[MOST_SELECTED_STATES / 8], sum = v_all(0), tag = record[0];
    UNROLLED(8) for (int bit = cells - 1; bit >= 0; bit--) {
        vec set = *entries << (15 - bit) >> 15;
        sum ^= set & v_all_pair(terms[4 + bit]);
        if (bit < 2) {
            tag = v_select(set, tag >> (4 << bit), tag);
            continue;
        }
        const vec *from = bit == cells - 1 ? record : halves;
        UNROLLED(8) for (int i = 0; i < 1 << (bit - 2); i++)
            halves[i] = v_select(set, from[i + (1 << (bit - 2))], from[i]);
        tag = halves[0];
    }
    UNROLLED(4) for (int bit = 0; bit < 4; bit++)
        sum ^= tag << (15 - bit) >> 15 & v_all_pair(terms[bit]);
    *entries = sum;
}
#endif

/* Walk back through `depth` steps in silence, then write the bits of one block, last first. */
INLINE void trace(const Trellis *code, const Sweep *job, Shape shape, const Pass *pass,
                  size_t block)
{
    const int together = shape.width > 1 && shape.states <= MOST_SELECTED_STATES;
    uint32_t entries[LANES];
    uint64_t bits[LANES] = {0};   /* `held` of them, at the top */
    uint16_t recent[LANES] = {0}; /* likewise `fresh` earlier ones, which are cheaper to shift */
    union {
        vec all;
        uint16_t lane[LANES];
    } packed = {0};
    size_t at = pass->ring.head, left = job->stride + job->depth;
    int held = 0, fresh = 0;
    choose_ends(code, job, shape, pass, entries);
    for (int lane = 0; together && lane < LANES; lane++)
        packed.lane[lane] = (uint16_t)entries[lane];
    while (left) {
        at = (at ? at : pass->ring.size) - 1;
        const int steps = pass->ring.spans[at], count = steps * code->k;
        const vec *record = pass->ring.records + at * RECORD_VECTORS(shape);
#if LANES > 1
        if (together)
            step_back_together(shape, record, code->back_terms[steps], &packed.all);
        else
#endif
            step_back(shape, record, code->back[steps], entries);
        left -= (size_t)steps;
        if (left >= job->stride)
            continue;
#if LANES > 1
        if (together) {
            vec_unsigned all;
            memcpy(&all, recent, sizeof all);
            all = all >> count | (vec_unsigned)packed.all >> 12 << (16 - count);
            memcpy(recent, &all, sizeof all);
        }
#endif
        for (int lane = 0; !together && lane < shape.width; lane++)
            recent[lane] = (uint16_t)(recent[lane] >> count | entries[lane] >> 16 << (16 - count));
        if ((fresh += count) <= 12 && left)
            continue;
        for (int lane = 0; lane < shape.width; lane++)
            bits[lane] =
                bits[lane] >> fresh | (uint64_t)(recent[lane] >> (16 - fresh)) << (64 - fresh);
        held += fresh, fresh = 0;
        if (held <= 40 && left)
            continue;
        size_t bit = (block * job->stride + left) * (size_t)code->k;
        for (int lane = 0; lane < shape.width; lane++)
            if (block < job->lane[lane].blocks)
                put_bits(job->out, job->out_bytes, job->lane[lane].bit + bit, bits[lane], held);
        held = 0;
    }
    for (int lane = 0; lane < shape.width; lane++)
        if (block < job->lane[lane].blocks)
            job->lane[lane].origins[block] = together ? packed.lane[lane] & 0xfff : entries[lane];
}
