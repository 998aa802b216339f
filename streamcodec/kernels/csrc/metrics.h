/* The path metrics and survivors of a running decoder, in either of two layouts.
 *
 * Across decoders, each lane is a decoder of its own. That takes no shuffles, and suits any
 * trellis. Across states, the vectors hold one decoder, which suits short input and large codes.
 *
 *              across decoders                          across states
 *              lane 0   lane 1   lane 2  ...            lane 0   lane 1   lane 2  ...
 *   vector 0   A[0]     B[0]     C[0]                   A[0]     A[1]     A[2]
 *   vector 1   A[1]     B[1]     C[1]                   A[L]     A[L+1]   A[L+2]
 *
 * A[s] is the metric of state s in decoder A, and L is LANES. Steps go in groups of up to four.
 * Before each group, all metrics are moved together to bring their anchor back to a fixed base.
 * After it, the group's decisions go into a record of survivors, and a traceback goes a record at a
 * time. The anchor is state 0's metric; at 8 bits, where range is scarce, it is the least of eight.
 *
 * Metrics of 16 or 32 bits have room to carry those decisions in their low bits, as a tag:
 *
 *   | metric, relative to the anchor | d4 d3 d2 d1 |      d4 is the latest decision
 *
 * One minimum then selects a path's metric and its history, and ties go to the lower decision. With
 * one shift register a state's next decisions are simply its oldest bits, so its tag is set in
 * advance. A record packs the tags of four vectors into one.
 *
 * Metrics of 8 bits have no such room. Each minimum is compared with the candidate of decision 0,
 * and a record has one vector of these results, the notes, for eight states at one step.
 *
 * In the first `memory` steps after a known start, metrics are twice as far apart as they ever are
 * later. While they settle, groups are single steps, whose short tags leave more bits.
 */
#define HAS_TAGS (METRIC_BITS > 8)
#define ANCHOR_STATES (HAS_TAGS ? 1 : 8) /* evenly spaced, from state 0 on */

/* The sizes that shape the loops. Callers pass constants where speed is worth the code. */
typedef struct {
    int decoders; /* LANES across decoders, 1 across states */
    int states, n, group, butterflies;
    uint32_t taps; /* of the usual code with these sizes, or 0 */
} Sizes;

#define ACROSS_STATES(sizes) ((sizes).decoders < LANES)
#define VECTORS(sizes) ((sizes).states * (sizes).decoders / LANES)
#define STATES_A_VECTOR(sizes) ((size_t)(LANES / (sizes).decoders))
#define RECORD_VECTORS(sizes) \
    ((size_t)(HAS_TAGS ? (VECTORS(sizes) + 3) / 4 : VECTORS(sizes) / 8 * BYTE_GROUP))

typedef struct {
    vec *records;   /* a ring */
    uint8_t *steps; /* in each record */
    size_t size, head;
} Survivors;

typedef struct {
    vec *now, *spare;      /* the metrics, and room for the next ones */
    vec *costs;            /* [step of the group][label] */
    uint16_t *first_edges; /* by butterfly of vectors: where its first edge's cost is, in bytes */
    vec *flips;            /* by output: all ones in the lanes that must negate its symbols */
    vec *picks;            /* see k7.h */
    int32_t *offsets;      /* by decoder: a metric is (stored >> tag_bits) + offset, modulo 2^32 */
    Survivors survivors;
    int tag_bits, base;
    int settling; /* steps still to go singly */
} Viterbi;

/* The tags with which the states of vector v begin a group. */
INLINE vec first_tags(const Trellis *code, Sizes sizes, size_t v)
{
    vec tags = v_all(0);
#if HAS_TAGS
    if (ACROSS_STATES(sizes))
        memcpy(&tags, code->tags + v * LANES, sizeof tags);
    else
        tags = v_all_pair(code->tag_pairs[v]);
#endif
    return tags;
}

/* Take the metrics, with no tags and their anchor at zero, into groups of this length. */
INLINE void set_group(const Trellis *code, Sizes sizes, Viterbi *viterbi, int group)
{
    const int tag_bits = viterbi->tag_bits = HAS_TAGS ? group * code->k : 0;
    const int base = viterbi->base =
        HAS_TAGS ? -(group * sizes.n * code->limit / 2) : code->byte_base;
    for (size_t v = 0; v < (size_t)VECTORS(sizes); v++)
        viterbi->now[v] = v_shl(viterbi->now[v] + v_all(base), tag_bits)
                          | (first_tags(code, sizes, v) & v_all((1 << tag_bits) - 1));
    for (int lane = 0; lane < sizes.decoders; lane++)
        viterbi->offsets[lane] -= base;
}

INLINE void load_metrics(const Job *job, Sizes sizes, Viterbi *viterbi)
{
    const int32_t *restrict metrics = job->metrics;
    const int unit_shift = HAS_TAGS ? 0 : job->unit_shift;
    metric *restrict now = (metric *)viterbi->now;
    int32_t anchors[LANES];
    for (int lane = 0; lane < sizes.decoders; lane++) {
        int32_t least = 0;
        for (int i = 1; i < ANCHOR_STATES; i++)
            least =
                MIN(least, metrics[i * sizes.states / 8 * sizes.decoders + lane] - metrics[lane]);
        anchors[lane] = metrics[lane] + least;
        viterbi->offsets[lane] = anchors[lane] >> unit_shift;
    }
    for (int s = 0; s < sizes.states; s++)
        for (int lane = 0; lane < sizes.decoders; lane++) {
            int32_t relative = metrics[s * sizes.decoders + lane] - anchors[lane];
            now[s * sizes.decoders + lane] = (metric)(relative >> unit_shift);
        }
    viterbi->settling = job->unsettled ? job->code->memory : 0;
    set_group(job->code, sizes, viterbi, viterbi->settling ? 1 : sizes.group);
}

INLINE void save_metrics(const Job *job, Sizes sizes, const Viterbi *viterbi,
                         int32_t *restrict metrics)
{
    const metric *restrict now = (const metric *)viterbi->now;
    const int32_t *restrict offsets = viterbi->offsets;
    const int tag_bits = HAS_TAGS ? viterbi->tag_bits : 0;
    const int unit_shift = HAS_TAGS ? 0 : job->unit_shift;
    for (int s = 0; s < sizes.states; s++)
        for (int lane = 0; lane < sizes.decoders; lane++) {
            int32_t units = (now[s * sizes.decoders + lane] >> tag_bits) + offsets[lane];
            metrics[s * sizes.decoders + lane] = (int32_t)((uint32_t)units << unit_shift);
        }
}

INLINE void add_to_offsets(Sizes sizes, Viterbi *viterbi, vec amounts, int base)
{
    metric lanes[LANES];
    memcpy(lanes, &amounts, sizeof amounts);
    for (int lane = 0; lane < sizes.decoders; lane++)
        viterbi->offsets[lane] += lanes[lane] - base;
}

/* Returns the anchor, having moved it, less `base`, into the offsets. */
INLINE vec take_anchor(Sizes sizes, Viterbi *viterbi, int base)
{
    vec anchor = ACROSS_STATES(sizes) ? v_all(*(metric *)viterbi->now) : viterbi->now[0];
    UNROLLED(8) for (int i = 1; i < ANCHOR_STATES; i++)
        anchor = v_min(anchor, viterbi->now[i * sizes.states / 8]);
    if (HAS_TAGS)
        anchor >>= viterbi->tag_bits;
    add_to_offsets(sizes, viterbi, anchor, base);
    return anchor;
}

/* What to add to the next branch costs to bring the anchor back to its base. */
INLINE vec renormalise(Sizes sizes, Viterbi *viterbi)
{
    vec drift = v_all(viterbi->base) - take_anchor(sizes, viterbi, viterbi->base);
    return HAS_TAGS ? v_shl(drift, viterbi->tag_bits) : drift;
}

INLINE void end_settling(const Trellis *code, Sizes sizes, Viterbi *viterbi)
{
    const vec anchor = take_anchor(sizes, viterbi, 0);
    for (int v = 0; v < VECTORS(sizes); v++)
        viterbi->now[v] = (viterbi->now[v] >> viterbi->tag_bits) - anchor;
    set_group(code, sizes, viterbi, sizes.group);
}

INLINE void swap_metrics(Viterbi *viterbi)
{
    vec *old = viterbi->now;
    viterbi->now = viterbi->spare;
    viterbi->spare = old;
}

INLINE vec *next_record(Sizes sizes, Survivors *survivors, int steps)
{
    vec *record = survivors->records + survivors->head * RECORD_VECTORS(sizes);
    survivors->steps[survivors->head] = (uint8_t)steps;
    survivors->head = survivors->head + 1 == survivors->size ? 0 : survivors->head + 1;
    return record;
}

/* Pack the tags of up to four vectors into one, the first lowest, and put `tags` in their place. */
INLINE vec swap_tags(vec *metrics, const vec *tags, int count, vec mask)
{
    vec packed = metrics[count - 1];
    UNROLLED(4) for (int j = count - 1; j >= 0; j--) {
        if (j < count - 1)
            packed = v_shl(packed, 4) | (metrics[j] & v_all(15));
        metrics[j] = (metrics[j] & ~mask) | tags[j];
    }
    return packed;
}

/* End a group: move the tags into a record, and give each state its tag for the next. */
INLINE void record_tags(const Trellis *code, Sizes sizes, Viterbi *viterbi, int steps)
{
    vec *restrict record = next_record(sizes, &viterbi->survivors, steps);
    vec *restrict now = viterbi->now, tags[4] = {0};
    const vec mask = v_all((1 << viterbi->tag_bits) - 1);
    const int together = MIN(VECTORS(sizes), 4);
    for (size_t v = 0; v < (size_t)VECTORS(sizes); v += 4) {
        UNROLLED(4) for (size_t j = 0; j < (size_t)together; j++)
            tags[j] = first_tags(code, sizes, v + j) & mask;
        *record++ = swap_tags(now + v, tags, together, mask);
    }
}
