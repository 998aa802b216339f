/* Add-compare-select: the metrics of one step from those of the step before.
 *
 * Metrics come as an array of vectors, in one of two layouts. "Across decoders", vector s holds
 * state s of LANES independent decoders, which needs no shuffles and suits any trellis. "Across
 * states", the vectors hold the states of one decoder in order.
 */

/* costs[label] is `start` plus the magnitudes of the symbols that disagree with the label. */
INLINE void branch_costs(vec *costs, const vec *symbols, int n, vec start)
{
    for (int j = 0; j < n; j++)
        start += v_max(symbols[j], v_all(0));
    costs[0] = start;
    for (int bit = 0; bit < n; bit++)
        for (int label = 0; label < 1 << bit; label++)
            costs[label | 1 << bit] = costs[label] - symbols[n - 1 - bit];
}

/* Across decoders, for one shift register. Butterflies with equal labels are taken together, so
 * that their four branch costs stay in registers. */
INLINE void step_butterflies(const Trellis *code, int states, int per_label, vec *restrict to,
                             const vec *restrict from, const vec *restrict costs)
{
    const uint16_t *label = code->label;
    const unsigned oldest = label[0] ^ label[1], newest = label[0] ^ label[2];
    const uint32_t *next = code->by_label[__builtin_ctz(sizeof(vec)) - 2], *end = next + states / 2;
    while (next < end) {
        unsigned first = label[4 * (*next / sizeof(vec))];
        vec c00 = costs[first], c10 = costs[first ^ oldest];
        vec c01 = costs[first ^ newest], c11 = costs[first ^ oldest ^ newest];
        UNROLLED(8) for (int member = 0; member < per_label; member++) {
            size_t i = *next++;
            const vec *in = (const vec *)((const char *)from + i);
            vec *out = (vec *)((char *)to + 2 * i);
            vec a = in[0], b = in[states / 2];
            out[0] = v_min(a + c00, b + c10);
            out[1] = v_min(a + c01, b + c11);
        }
    }
}

/* Across decoders, for any code. Labels wider than a byte take their cost from two tables. */
INLINE void step_edges(const Trellis *code, int k, int two_tables, vec *restrict to,
                       const vec *restrict from, const vec *restrict costs, int tag_shift)
{
    const uint16_t *previous = code->previous, *label = code->label;
    for (int state = 0; state < code->states; state++) {
        vec best = v_all(0);
        for (int decision = 0; decision < 1 << k; decision++, previous++, label++) {
            vec cost = two_tables ? costs[*label & 255] + costs[256 + (*label >> 8)]
                                  : costs[*label];
            cost += from[*previous] + v_all(decision << tag_shift);
            best = decision ? v_min(best, cost) : cost;
        }
        to[state] = best;
    }
}

/* Pack the tags of up to four vectors into one, and leave `tags` in their place. */
INLINE vec swap_tags(vec *metrics, const vec *tags, int count, vec mask)
{
    vec packed = metrics[count - 1];
    UNROLLED(4) for (int j = count - 1; j >= 0; j--) {
        if (j < count - 1)
            packed = v_shl(packed, 4) | (metrics[j] & v_all(15));
        metrics[j] = (metrics[j] & ~mask) | (tags[j] & mask);
    }
    return packed;
}

#if LANES > 1
typedef struct {
    int across_states, symmetric, vectors, n;
    uint32_t taps;             /* the code's as a constant, or 0 */
    int tile, steps, tag_bits; /* with 0 bits, no record is made */
} Tiling;

INLINE vec at_byte(const vec *array, size_t offset)
{
    return *(const vec *)((const char *)array + offset);
}

INLINE size_t label_of(uint32_t taps, size_t window)
{
    return (size_t)(__builtin_parityl(window & taps) | __builtin_parityl(window & taps >> 10) << 1
                    | __builtin_parityl(window & taps >> 20) << 2);
}

/* Either layout, several steps at once. Vectors evenly spaced through the array depend only on
 * each other for log2(tile) steps, so each such tile goes through all of them in registers, and
 * ends as a run of neighbours. `firsts` locates, in bytes, the cost of each vector's first edge,
 * and `flips` the other three from there. A `record` can be made in passing, if each vector has a
 * single tag. This is tile i + more; with taps, `costs` are those that step_tiles chose for i. */
INLINE void step_tile(const Trellis *code, Tiling t, size_t i, size_t more, const uint16_t *firsts,
                      const size_t *flips, vec *to, const vec *from, const vec *costs, vec *record)
{
    const size_t spacing = (size_t)(t.vectors / t.tile);
#define WITHIN_RUN(j, step) ((((j) >> (step)) * spacing + more) << (step) | (j) % (1u << (step)))
#define PLACE(j, step) ((i << (step)) + WITHIN_RUN(j, step))
#define COST(edge)                                                                                 \
    (t.taps ? own[label_of(t.taps, 2 * WITHIN_RUN(j, step) ^ (edge))]                              \
            : at_byte(own, firsts[PLACE(j, step)] ^ flips[edge]))
    vec now[16], next[16], tags[4];
    UNROLLED(16) for (int j = 0; j < t.tile; j++)
        now[j] = from[PLACE(j, 0)];
    UNROLLED(4) for (int step = 0; step < t.steps; step++) {
        const vec *own = costs + (step << t.n);
        UNROLLED(8) for (int j = 0; j < t.tile / 2; j++) {
            vec a = now[j], b = now[j + t.tile / 2], c00 = COST(0), c10 = COST(1);
            vec c01 = t.symmetric ? c10 : COST(2), c11 = t.symmetric ? c00 : COST(3);
            next[2 * j] = v_min(a + c00, b + c10);
            next[2 * j + 1] = v_min(a + c01, b + c11);
            if (t.across_states)
                v_zip(next[2 * j], next[2 * j + 1], next + 2 * j);
        }
        UNROLLED(16) for (int j = 0; j < t.tile; j++)
            now[j] = next[j];
    }
    const vec mask = v_all((1 << t.tag_bits) - 1);
    const size_t states = t.across_states ? LANES : 1, alike = t.vectors >= 4 << t.tag_bits ? 4 : 1;
    UNROLLED(4) for (size_t j = 0; j < (size_t)(t.tile * !!t.tag_bits); j += 4) {
        UNROLLED(4) for (size_t q = 0; q < 4; q++)
            tags[q] = v_all_pair(code->tag_pairs[PLACE(j + q / alike, t.steps) * states]);
        record[((i + more) * (size_t)t.tile + j) / 4] = swap_tags(now + j, tags, 4, mask);
    }
    UNROLLED(16) for (int j = 0; j < t.tile; j++)
        to[PLACE(j, t.steps)] = now[j];
#undef COST
#undef PLACE
#undef WITHIN_RUN
}

/* With the taps known, labels within a run of tiles differ by constants, so its costs are looked
 * up once. Longer runs would crowd the processor's cache of decoded instructions. */
INLINE void step_tiles(const Trellis *code, Tiling t, const uint16_t *firsts, vec *to,
                       const vec *from, const vec *costs, vec *record)
{
    const size_t run = t.taps ? 4 : 1, labels = t.taps ? 1u << t.n : 4;
    size_t flips[8] = {0};
    vec chosen[MAX_GROUP * 8];
    UNROLLED(8) for (size_t f = 1; f < labels; f++)
        flips[f] = sizeof(vec) * (t.taps ? code->unsorted[f] : code->label[f] ^ code->label[0]);
    const size_t tiles = (size_t)(t.vectors / t.tile), together = MIN(run, tiles);
    NOT_UNROLLED for (size_t i = 0; i < tiles; i += run) {
        UNROLLED(4) for (int step = 0; step < t.steps * !!t.taps; step++)
            UNROLLED(8) for (size_t f = 0; f < labels; f++)
                chosen[step * labels + f] =
                    at_byte(costs + step * labels, firsts[i << step] ^ flips[f]);
        UNROLLED(4) for (size_t more = 0; more < together; more++)
            step_tile(code, t, i, more, firsts, flips, to, from, t.taps ? chosen : costs, record);
    }
}
#endif
