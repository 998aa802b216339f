/* Across decoders, for the usual codes of rate 1/2, whose taps are constants: compare-select-add.
 *
 * Of the two edges into a state, one has a 0 for its second output. Following those edges back to
 * the start of the group gives the state's reference path. Within a group, a metric is held less
 * the cost of that path. So the reference edge adds nothing, and a step takes one addition a state
 * in place of two:
 *
 *   next[state] = min(now[reference], now[other] + the detour's extra cost)
 *
 * The costs of the reference paths are added at the end of the group. They differ only by their
 * first outputs, so there are 16 at most, and a handful of detours serve all the states.
 *
 * K=7 has the least range to spare: 16 symbols' worth either way. Its states differ by 11 at most,
 * a metric can sink by 6 within a group, and a detour adds up to 3. So state 0 starts each group
 * at 1.
 */

/* Paths are named by their first outputs, with bit t for step t. */
typedef struct {
    vec first[MAX_GROUP], second[MAX_GROUP]; /* the symbols of each step, above the tags */
    vec detours[MAX_GROUP][1 << MAX_GROUP];  /* [step][the bits of a path that the detour flips] */
    vec paths[1 << MAX_GROUP], of_zeros;
} Costs;

/* The decision that is a state's reference edge. Both outputs of the other edge are flipped. */
INLINE size_t reference_of(Sizes sizes, size_t state)
{
    return label_of(sizes.taps, state) & 1;
}

/* The reference path into a state, after so many steps of a group. */
INLINE size_t path_into(Sizes sizes, size_t state, int steps)
{
    size_t path = 0;
    UNROLLED(4) for (int t = 0; t < steps; t++, state /= 2) {
        state += reference_of(sizes, state) * (size_t)sizes.states;
        path = path << 1 | label_of(sizes.taps, state) >> 1;
    }
    return path;
}

/* The first outputs in which a detour differs from the reference path. The code is linear, so they
 * are the same for every state as for state 0. */
INLINE size_t detour_at(Sizes sizes, int step)
{
    return path_into(sizes, (size_t)sizes.states / 2, step) | 1u << step;
}

INLINE void find_detours(Sizes sizes, Costs *costs, int step)
{
    const size_t differ = detour_at(sizes, step);
    UNROLLED(16) for (size_t path = 0; path <= differ; path++) {
        vec extra = -costs->second[step];
        UNROLLED(4) for (int t = step; t >= 0; t--)
            if (differ >> t & 1)
                extra = path >> t & 1 ? extra + costs->first[t] : extra - costs->first[t];
        if (!(path & ~differ))
            costs->detours[step][path] = extra;
    }
}

/* State 0's reference path is all zeros. Every cost also brings that state to its base. */
INLINE void find_path_costs(Sizes sizes, Viterbi *viterbi, Costs *costs, vec state_0, vec base)
{
    const vec drift = (state_0 >> sizes.group) - base;
    add_to_offsets(sizes, viterbi, drift + (costs->of_zeros >> sizes.group), 0);
    costs->paths[0] = v_shl(-drift, sizes.group);
    UNROLLED(4) for (int t = 0; t < sizes.group; t++)
        UNROLLED(8) for (int path = 0; path < 1 << t; path++)
            costs->paths[path | 1 << t] = costs->paths[path] - costs->first[t];
}

/* A state's metric after a step, from those that its decisions 0 and 1 come from. */
INLINE vec compare_select(Sizes sizes, const Costs *costs, int step, size_t state, vec low,
                          vec high)
{
    const size_t path = path_into(sizes, state, step + 1);
    const vec detour = costs->detours[step][path & detour_at(sizes, step)];
    return reference_of(sizes, state) ? v_min(high, low + detour) : v_min(low, high + detour);
}

/* A tile as in tiles.h, whose metrics come from memory by way of the group's first step. */
INLINE void step_usual_tile(Tiling tiling, const Costs *costs, const vec *from, size_t tile,
                            vec *now)
{
    const Sizes sizes = tiling.sizes;
    const size_t size = (size_t)tiling.size, half = size / 2;
    UNROLLED(8) for (size_t j = 0; j < size; j++) {
        const size_t state = place_of(tiling, tile, j, 0);
        now[j] = compare_select(sizes, costs, 0, state, from[state / 2],
                                from[(state + (size_t)sizes.states) / 2]);
    }
    UNROLLED(3) for (int step = 1; step < sizes.group; step++) {
        vec next[8];
        UNROLLED(8) for (size_t j = 0; j < size; j++) {
            const size_t state = place_of(tiling, tile, j, step);
            next[j] = compare_select(sizes, costs, step, state, now[j / 2], now[j / 2 + half]);
        }
        UNROLLED(8) for (size_t j = 0; j < size; j++)
            now[j] = next[j];
    }
}

INLINE void step_usual_group(const Trellis *code, Sizes sizes, Viterbi *viterbi, Costs *costs,
                             vec base)
{
    const Tiling tiling = {sizes, .size = 1 << (sizes.group - 1)};
    const size_t size = (size_t)tiling.size;
    vec *record = next_record(sizes, &viterbi->survivors, sizes.group), *to = viterbi->spare;
    const uint32_t *tag_pairs = code->tag_pairs;
    UNROLLED(64) for (size_t first = 0; first < (size_t)sizes.states; first += size) {
        vec now[8];
        FORGET(costs); /* see step_tile */
        step_usual_tile(tiling, costs, viterbi->now, first / size, now);
        if (!first)
            find_path_costs(sizes, viterbi, costs, now[0], base);
        UNROLLED(8) for (size_t j = 0; j < size; j++)
            now[j] += costs->paths[path_into(sizes, first + j, sizes.group)];
        UNROLLED(2) for (size_t j = 0; j < size; j += 4)
            record[(first + j) / 4] = record_four(sizes, tag_pairs + first + j, now + j);
        UNROLLED(8) for (size_t j = 0; j < size; j++)
            to[first + j] = now[j];
    }
    swap_metrics(viterbi);
}

/* Whole groups, from step `first` to `end`. */
INLINE void advance_usual(const Job *job, Sizes sizes, Viterbi *viterbi, Queue *queue, size_t first,
                          size_t end)
{
    const Trellis *code = job->code;
    const vec base = v_all(code->limit), drift = take_anchor(sizes, viterbi, code->limit) - base;
    for (int state = 0; state < sizes.states; state++)
        viterbi->now[state] -= v_shl(drift, sizes.group);
    for (Costs costs; first < end; first += (size_t)sizes.group) {
        queue_steps(job, sizes, queue, first, sizes.group);
        costs.of_zeros = v_all(0);
        UNROLLED(4) for (int t = 0; t < sizes.group; t++) {
            vec pair[2];
            usual_symbols(code, viterbi, queue, first + (size_t)t, pair);
            costs.first[t] = v_shl(pair[0], sizes.group);
            costs.second[t] = v_shl(pair[1], sizes.group);
            costs.of_zeros += v_positive(costs.first[t]) + v_positive(costs.second[t]);
            find_detours(sizes, &costs, t);
        }
        step_usual_group(code, sizes, viterbi, &costs, base);
    }
}
