/* Across states, for symmetric K=7 rate-1/2 codes: whole groups without leaving the registers.
 *
 * Short chunks of the commonest code hang on this one dependency chain, so it avoids v_zip. The
 * lanes are kept in a rotated order in which a step needs one shuffle a vector, mostly within 128
 * bits (v_turn), and which comes back after four steps.
 */
enum { K7_VECTORS = 64 / LANES, K7_BATCH = 64 };

INLINE int is_k7(const Trellis *code, Shape shape)
{
    return ACROSS_STATES(shape) && shape.states == 64 && shape.n == 2 && shape.group == 4
           && code->symmetric;
}

INLINE vec v_rotated(vec v)
{
    UNROLLED(4) for (int turn = 1; turn < __builtin_ctz(LANES); turn++)
        v = v_unrotated(v);
    return v;
}

/* Send the state numbers through a group, to learn each lane's straight and crossing labels. */
INLINE void prepare_k7(const Trellis *code, Pass *pass)
{
    vec states[K7_VECTORS], next[K7_VECTORS];
    for (int s = 0; s < 64; s++)
        states[s / LANES][s % LANES] = (elem)s;
    for (int v = 0; v < K7_VECTORS; v++)
        states[v] = v_rotated(states[v]);
    for (int step = 0; step < 4; step++) {
        for (int v = 0; v < K7_VECTORS / 2; v++) {
            vec *picks = pass->picks + step * K7_VECTORS + 2 * v, labels = v_all(0);
            for (int bit = 0; bit < 5; bit++) /* linear in the state */
                labels ^= ((states[v] & v_all(1 << bit)) != 0)
                          & v_all(code->label[4 << bit] ^ code->label[0]);
            picks[0] = (labels ^ v_all(code->label[0])) * 0x202 + 0x100;
            picks[1] = (labels ^ v_all(code->label[1])) * 0x202 + 0x100;
            v_turn(step, 2 * states[v], 2 * states[v] + 1, next + 2 * v);
        }
        memcpy(states, next, sizeof states);
    }
}

INLINE void advance_k7(const Trellis *code, const Sweep *job, Shape shape, Pass *pass, size_t first,
                       size_t steps)
{
    const int8_t *symbols = job->symbols + job->lane[0].symbol + 2 * first;
    const vec base = v_all(pass->base * 16), *picks = pass->picks;
    vec now[K7_VECTORS], next[K7_VECTORS], tags[K7_VECTORS], zeroth = pass->now[0];
    Ring ring = pass->ring;
    UNROLLED(4) for (int v = 0; v < K7_VECTORS; v++) {
        memcpy(tags + v, code->tags + v * LANES, sizeof(vec));
        tags[v] = v_rotated(tags[v]);
        now[v] = v_rotated(pass->now[v]);
    }
    for (size_t count; steps; steps -= count, symbols += 2 * count) {
        int16_t costs[K7_BATCH][4];
        vec drifts = v_all(0);
        count = MIN(steps, (size_t)K7_BATCH);
        for (size_t t = 0; t < count; t++) {
            int16_t a = (int16_t)(16 * symbols[2 * t]), b = (int16_t)(16 * symbols[2 * t + 1]);
            costs[t][0] = (int16_t)(MAX(a, 0) + MAX(b, 0));
            costs[t][1] = (int16_t)(costs[t][0] - b);
            costs[t][2] = (int16_t)(costs[t][0] - a);
            costs[t][3] = (int16_t)(costs[t][1] - a);
        }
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
            *next_record(shape, &ring, 4) = v_unrotated(record);
        }
        pass->offset[0] += drifts[0];
    }
    UNROLLED(4) for (int v = 0; v < K7_VECTORS; v++)
        pass->now[v] = v_unrotated(now[v]);
    pass->ring.head = ring.head;
}
