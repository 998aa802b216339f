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
    for (const uint32_t *next = code->by_label[__builtin_ctz(sizeof(vec)) - 2], *end = next + states / 2; next < end;) {
        unsigned first = label[4 * (*next / sizeof(vec))];
        vec c00 = costs[first], c10 = costs[first ^ oldest];
        vec c01 = costs[first ^ newest], c11 = costs[first ^ oldest ^ newest];
#pragma GCC unroll 8
        for (int member = 0; member < per_label; member++) {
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
    vec packed = metrics[0];
#pragma GCC unroll 4
    for (int j = 0; j < count; j++) {
        vec field = v_all(15 << 4 * j);
        packed = (packed & ~field) | (v_shl(metrics[j], 4 * j) & field);
        metrics[j] = (metrics[j] & ~mask) | (tags[j] & mask);
    }
    return packed;
}

#if LANES > 1
/* Either layout, several steps at once. Vectors evenly spaced through the array depend only on
 * each other for log2(tile) steps, so each such tile goes through all of them in registers.
 * `firsts` has the label of each vector's first butterfly. A `record` can be made in passing if
 * the code is symmetric and three steps leave each tile as eight neighbours with one tag. */
INLINE void step_tiles(const Trellis *code, const uint8_t *firsts, int across_states, int vectors,
                       int tile, int steps, int n, vec *restrict to, const vec *restrict from,
                       const vec *restrict costs, vec *restrict record)
{
    const size_t oldest = code->label[0] ^ code->label[1], newest = code->label[0] ^ code->label[2];
    const size_t spacing = (size_t)(vectors / tile);
#define PLACE(j, step) ((((j) >> (step)) * spacing + i) << (step) | ((j) & ((1u << (step)) - 1)))
    for (size_t i = 0; i < spacing; i++) {
        vec now[8], next[8];
#pragma GCC unroll 8
        for (int j = 0; j < tile; j++)
            now[j] = from[PLACE(j, 0)];
#pragma GCC unroll 4
        for (int step = 0; step < steps; step++) {
            const vec *cost = costs + (step << n);
#pragma GCC unroll 4
            for (int j = 0; j < tile / 2; j++) {
                size_t first = firsts[PLACE(j, step)];
                vec a = now[j], b = now[j + tile / 2], c00 = cost[first], c10 = cost[first ^ oldest];
                vec c01 = record ? c10 : cost[first ^ newest];
                vec c11 = record ? c00 : cost[first ^ oldest ^ newest];
                next[2 * j] = v_min(a + c00, b + c10);
                next[2 * j + 1] = v_min(a + c01, b + c11);
                if (across_states)
                    v_zip(next[2 * j], next[2 * j + 1], next + 2 * j);
            }
#pragma GCC unroll 8
            for (int j = 0; j < tile; j++)
                now[j] = next[j];
        }
        if (record) {
            size_t eighth = i << 3 >> __builtin_ctzll(spacing);
            vec tag = v_all_pair(code->tag_pairs[eighth * (size_t)code->states / 8]);
            vec tags[4] = {tag, tag, tag, tag};
            record[2 * i] = swap_tags(now, tags, 4, v_all(7));
            record[2 * i + 1] = swap_tags(now + 4, tags, 4, v_all(7));
        }
#pragma GCC unroll 8
        for (int j = 0; j < tile; j++)
            to[PLACE(j, steps)] = now[j];
    }
#undef PLACE
}
#endif
