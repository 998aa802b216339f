/* Takes the metrics forward a group of steps at a time, and records the survivors. */

#if LANES > 1
/* Whether whole groups can go through tiles that make their records in passing. */
INLINE int has_whole_tiles(const Trellis *code, Sizes sizes)
{
    const int one_tag_a_vector = VECTORS(sizes) >= (ACROSS_STATES(sizes) ? 128 : 16);
    return sizes.group >= 3 && sizes.butterflies && code->symmetric && one_tag_a_vector;
}

/* Those groups, in as few passes over memory as the registers allow. */
INLINE void advance_whole_tiles(const Job *job, Sizes sizes, Viterbi *viterbi, Queue *queue,
                                size_t first, size_t end)
{
    const Trellis *code = job->code;
    viterbi->tag_bits = HAS_TAGS ? sizes.group : 0; /* as it was; this makes it a constant */
    for (; first < end; first += (size_t)sizes.group) {
        vec start = renormalise(sizes, viterbi), *costs = viterbi->costs;
        vec *record = next_record(sizes, &viterbi->survivors, sizes.group);
        queue_steps(job, sizes, queue, first, sizes.group);
        UNROLLED(4) for (int step = 0; step < sizes.group; step++, start = v_all(0))
            branch_costs(job, sizes, viterbi, queue, first + (size_t)step, start,
                         costs + (step << sizes.n));
        Tiling tiling = {sizes, .symmetric = 1, .records = 1};
        if (sizes.group == 3) {
            tiling.size = 8, tiling.steps = 3;
            step_tiles(code, tiling, viterbi, costs, record);
        } else if (VECTOR_REGISTERS == 32) {
            tiling.size = 16, tiling.steps = 4;
            step_tiles(code, tiling, viterbi, costs, record);
        } else {
            tiling.size = 4, tiling.steps = 2, tiling.records = 0;
            step_tiles(code, tiling, viterbi, costs, record);
            tiling.records = 1;
            step_tiles(code, tiling, viterbi, costs + (2 << sizes.n), record);
        }
    }
}
#endif

#if HAS_TAGS
/* One step across decoders, for one shift register. */
INLINE void step_butterflies(const Trellis *code, Sizes sizes, Viterbi *viterbi)
{
    const vec *restrict from = viterbi->now, *restrict costs = viterbi->costs;
    vec *restrict to = viterbi->spare;
    const uint16_t *label = code->label;
    for (int i = 0, half = sizes.states / 2; i < half; i++, label += 4) {
        const vec a = from[i], b = from[i + half];
        to[2 * i] = v_min(a + costs[label[0]], b + costs[label[1]]);
        to[2 * i + 1] = v_min(a + costs[label[2]], b + costs[label[3]]);
    }
    swap_metrics(viterbi);
}

/* One step across decoders, for any code. Here the decisions are added to the tags one by one. */
INLINE void step_edges(const Trellis *code, int k, int wide_labels, Viterbi *viterbi, int step)
{
    const vec *restrict from = viterbi->now, *restrict costs = viterbi->costs;
    vec *restrict to = viterbi->spare;
    const uint16_t *previous = code->previous, *label = code->label;
    for (int state = 0; state < code->states; state++) {
        vec best = v_all(0);
        for (int decision = 0; decision < 1 << k; decision++, previous++, label++) {
            vec cost = wide_labels ? costs[*label & 255] + costs[256 + (*label >> 8)]
                                   : costs[*label];
            cost += from[*previous] + v_all(decision << step * k);
            best = decision ? v_min(best, cost) : cost;
        }
        to[state] = best;
    }
    swap_metrics(viterbi);
}

#if LANES > 1
/* Up to a group across states. Each branch makes more of the sizes constant. */
INLINE void step_few_tiles(const Trellis *code, Sizes sizes, Viterbi *viterbi, int steps)
{
    const vec *costs = viterbi->costs;
    Sizes two = sizes, four = sizes;
    two.states = 2 * LANES, four.states = 4 * LANES;
    if (VECTORS(sizes) == 2)
        step_tiles(code, (Tiling){two, .size = 2, .steps = steps}, viterbi, costs, NULL);
    else if (VECTORS(sizes) == 4)
        step_tiles(code, (Tiling){four, .size = 4, .steps = steps}, viterbi, costs, NULL);
    else if (steps == 3)
        step_tiles(code, (Tiling){sizes, .size = 8, .steps = 3}, viterbi, costs, NULL);
    else
        step_tiles(code, (Tiling){sizes, .size = 8, .steps = steps}, viterbi, costs, NULL);
}
#endif

/* One group of any code, whole or cut short. */
INLINE void advance_group(const Job *job, Sizes sizes, Viterbi *viterbi, Queue *queue,
                          size_t first, int steps)
{
    const Trellis *code = job->code;
    vec start = renormalise(sizes, viterbi), *costs = viterbi->costs;
    sizes.taps = 0;
    queue_steps(job, sizes, queue, first, steps);
    for (int step = 0; step < steps; step++, start = v_all(0)) {
        branch_costs(job, sizes, viterbi, queue, first + (size_t)step, start, costs);
        if (ACROSS_STATES(sizes))
            costs += 1 << sizes.n;
        else if (sizes.butterflies)
            step_butterflies(code, sizes, viterbi);
        else if (code->k == 2 && sizes.n <= 8)
            step_edges(code, 2, 0, viterbi, step);
        else
            step_edges(code, code->k, sizes.n > 8, viterbi, step);
    }
#if LANES > 1
    if (ACROSS_STATES(sizes))
        step_few_tiles(code, sizes, viterbi, steps);
#endif
    record_tags(code, sizes, viterbi, steps);
}
#endif
