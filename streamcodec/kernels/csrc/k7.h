/* Across states, for symmetric K=7 codes of rate 1/2: whole groups that stay in registers.
 *
 * Short chunks of the commonest codes hang on this one chain of dependent steps, so it avoids v_zip.
 * The lanes are kept in a rotated order, in which a step needs one shuffle a vector, mostly within
 * 128 bits (v_turn), and which comes back after four steps. Two bytes of `picks` choose each lane's
 * branch cost from four (v_pick), and v_first spreads lane 0.
 */
enum { K7_VECTORS = 64 / LANES, K7_PICKS = 4 * K7_VECTORS, K7_BATCH = 64 };

INLINE int is_k7(const Trellis *code, Sizes sizes)
{
    return ACROSS_STATES(sizes) && sizes.states == 64 && sizes.n == 2 && sizes.group == 4
           && code->symmetric;
}

INLINE vec v_rotated(vec v)
{
    UNROLLED(4) for (int turn = 1; turn < __builtin_ctz(LANES); turn++)
        v = v_unrotated(v);
    return v;
}

/* Send the state numbers through a group, to learn each lane's straight and crossing labels. */
INLINE void prepare_k7(const Trellis *code, Viterbi *viterbi)
{
    vec states[K7_VECTORS], next[K7_VECTORS];
    for (int s = 0; s < 64; s++)
        states[s / LANES][s % LANES] = (metric)s;
    for (int v = 0; v < K7_VECTORS; v++)
        states[v] = v_rotated(states[v]);
    for (int step = 0; step < 4; step++) {
        for (int v = 0; v < K7_VECTORS / 2; v++) {
            vec *picks = viterbi->picks + step * K7_VECTORS + 2 * v, labels = v_all(0);
            for (int bit = 0; bit < 5; bit++) /* linear in the state */
                labels ^= v_has_bit(states[v], bit) & v_all(code->label[4 << bit] ^ code->label[0]);
            picks[0] = (labels ^ v_all(code->label[0])) * 0x202 + 0x100;
            picks[1] = (labels ^ v_all(code->label[1])) * 0x202 + 0x100;
            v_turn(step, 2 * states[v], 2 * states[v] + 1, next + 2 * v);
        }
        memcpy(states, next, sizeof states);
    }
}

/* [step][label], shifted to make room for the tags. */
INLINE void k7_costs(const int8_t *restrict symbols, size_t steps, int16_t costs[][4])
{
    for (size_t t = 0; t < steps; t++) {
        int16_t a = (int16_t)(16 * MAX(symbols[2 * t], -127));
        int16_t b = (int16_t)(16 * MAX(symbols[2 * t + 1], -127));
        costs[t][0] = (int16_t)(MAX(a, 0) + MAX(b, 0));
        costs[t][1] = (int16_t)(costs[t][0] - b);
        costs[t][2] = (int16_t)(costs[t][0] - a);
        costs[t][3] = (int16_t)(costs[t][1] - a);
    }
}

INLINE void advance_k7(const Job *job, Sizes sizes, Viterbi *viterbi, size_t first, size_t steps)
{
    const int8_t *symbols = job->symbols[0] + 2 * first;
    const vec base = v_all(viterbi->base * 16), *picks = viterbi->picks;
    vec now[K7_VECTORS], next[K7_VECTORS], tags[K7_VECTORS], zeroth = viterbi->now[0];
    Survivors survivors = viterbi->survivors;
    UNROLLED(4) for (size_t v = 0; v < K7_VECTORS; v++) {
        tags[v] = v_rotated(first_tags(job->code, sizes, v));
        now[v] = v_rotated(viterbi->now[v]);
    }
    for (size_t count; steps; steps -= count, symbols += 2 * count) {
        int16_t costs[K7_BATCH][4];
        vec drifts = v_all(0);
        count = MIN(steps, (size_t)K7_BATCH);
        k7_costs(symbols, count, costs);
        for (size_t t = 0; t < count; t += 4) {
            vec drift = (v_first(zeroth) & ~15) - base;
            drifts += drift >> 4;
            UNROLLED(4) for (int step = 0; step < 4; step++, drift = v_all(0)) {
                UNROLLED(2) for (int v = 0; v < K7_VECTORS / 2; v++) {
                    const vec *pick = picks + step * K7_VECTORS + 2 * v;
                    vec straight = v_pick(costs[t + step], pick[0]) - drift;
                    vec cross = v_pick(costs[t + step], pick[1]) - drift;
                    vec a = now[v], b = now[v + K7_VECTORS / 2];
                    vec even = v_min(a + straight, b + cross);
                    v_turn(step, even, v_min(a + cross, b + straight), next + 2 * v);
                    zeroth = v ? zeroth : even; /* has state 0 first, sooner than `next` does */
                }
                UNROLLED(4) for (int v = 0; v < K7_VECTORS; v++)
                    now[v] = next[v];
            }
            vec record = swap_tags(now, tags, K7_VECTORS, v_all(15));
            *next_record(sizes, &survivors, 4) = v_unrotated(record);
        }
        viterbi->offsets[0] += drifts[0];
    }
    UNROLLED(4) for (int v = 0; v < K7_VECTORS; v++)
        viterbi->now[v] = v_unrotated(now[v]);
    viterbi->survivors.head = survivors.head;
}
