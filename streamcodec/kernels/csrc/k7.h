/* Across states, for symmetric K=7 codes of rate 1/2: whole groups that stay in registers.
 *
 * Short chunks of the commonest code hang on this one chain of dependent steps, so it avoids v_zip.
 * The lanes are kept in a rotated order, in which a step needs one shuffle a vector, mostly within
 * 128 bits (v_turn), and which comes back after four steps. v_first spreads lane 0.
 *
 * An edge costs the step's positive symbols, less the symbols at its coded ones. The first part is
 * the same for all edges, so it is added once a group. For the second, each lane has two bytes of
 * `picks`, and v_dot multiplies those by the step's two symbols and adds the products.
 */
enum { K7_VECTORS = 64 / LANES, K7_BATCH = 64 };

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

/* A byte for each coded bit: 16 for a one, which also makes room for the tags. */
INLINE vec as_weights(vec labels)
{
    return v_shl(labels & v_all(2), 3) | v_shl(labels & v_all(1), 12);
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
            picks[0] = as_weights(labels ^ v_all(code->label[0]));
            picks[1] = as_weights(labels ^ v_all(code->label[1]));
            v_turn(step, 2 * states[v], 2 * states[v] + 1, next + 2 * v);
        }
        memcpy(states, next, sizeof states);
    }
}

/* Some steps' symbols, in the forms that a vector can be filled with straight from memory. */
typedef struct {
    uint32_t pairs[K7_BATCH];         /* a step's two symbols, twice */
    uint64_t positives[K7_BATCH / 4]; /* 16 times the sum of a group's, twice */
} K7Batch;

INLINE void fill_k7_batch(const int8_t *restrict symbols, K7Batch *restrict batch)
{
    int8_t clamped[2 * K7_BATCH], positive[2 * K7_BATCH];
    uint16_t pairs[K7_BATCH];
    for (int i = 0; i < 2 * K7_BATCH; i++)
        clamped[i] = MAX(symbols[i], -127), positive[i] = MAX(symbols[i], 0);
    memcpy(pairs, clamped, sizeof pairs);
    for (int t = 0; t < K7_BATCH; t++)
        batch->pairs[t] = pairs[t] | (uint32_t)pairs[t] << 16;
    for (size_t at = 0; at < sizeof positive; at += sizeof(vec)) {
        vec bytes;
        memcpy(&bytes, positive + at, sizeof bytes);
        vec_u32 sums = (vec_u32)v_sum_eights(bytes);
        sums = sums << 4 | sums << 20;
        memcpy(batch->positives + at / 8, &sums, sizeof sums);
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
        K7Batch batch;
        int8_t padded[2 * K7_BATCH];
        const size_t readable = (size_t)(job->end - symbols);
        if (readable < sizeof padded)
            memcpy(memset(padded, 0, sizeof padded), symbols, readable);
        fill_k7_batch(readable < sizeof padded ? padded : symbols, &batch);
        vec drifts = v_all(0);
        count = MIN(steps, (size_t)K7_BATCH);
        for (size_t t = 0; t < count; t += 4) {
            const vec drift = (v_first(zeroth) & ~15) - base;
            vec common = drift - v_all_pair((uint32_t)batch.positives[t / 4]);
            drifts += drift >> 4;
            UNROLLED(4) for (int step = 0; step < 4; step++, common = v_all(0)) {
                const vec pair = v_all_pair(batch.pairs[t + (size_t)step]);
                UNROLLED(2) for (int v = 0; v < K7_VECTORS / 2; v++) {
                    const vec *pick = picks + step * K7_VECTORS + 2 * v;
                    const vec straight = v_dot(pick[0], pair) + common;
                    const vec cross = v_dot(pick[1], pair) + common;
                    const vec a = now[v], b = now[v + K7_VECTORS / 2];
                    const vec even = v_min(a - straight, b - cross);
                    v_turn(step, even, v_min(a - cross, b - straight), next + 2 * v);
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
