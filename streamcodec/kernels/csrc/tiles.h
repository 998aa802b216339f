/* Add-compare-select for one shift register, several steps at a time, in either layout.
 *
 * Vectors that are evenly spaced through the metrics depend only on each other for a few steps. So
 * such a tile goes through all of those steps in registers, and ends as a run of neighbours. For a
 * tile of four among 64 vectors, whose butterflies take the vectors v and v + 32 to 2v and 2v + 1:
 *
 *   register       0       1        2         3
 *   at first       i       i + 16   i + 32    i + 48        at each step, registers 0 and 2 give
 *   after 1 step   2i      2i + 1   2i + 32   2i + 33       the next 0 and 1, and registers 1 and 3
 *   after 2 steps  4i      4i + 1   4i + 2    4i + 3        give the next 2 and 3
 *
 * Across states, the two results of a butterfly are also interleaved lane by lane.
 */

/* All of this is constant where it counts. */
typedef struct {
    Sizes sizes;
    int symmetric;
    int size, steps; /* vectors in a tile; steps, at most log2 of that */
    int records;     /* whether these steps end a whole group, so that its record can be made */
} Tiling;

/* The places in memory for a run of tiles, which move on from one run to the next. With the taps
 * known, one run takes all the tiles, and every label is a constant. Otherwise it takes one. */
typedef struct {
    const vec *from;
    vec *to, *record;
    const uint32_t *tag_pairs;
    const uint16_t *first_edges;
    size_t first_tile;
    size_t flips[4]; /* XORed with the place of one cost, in bytes, these give related ones */
} Run;

INLINE vec at_byte(const vec *array, size_t offset)
{
    return *(const vec *)((const char *)array + offset);
}

INLINE size_t label_of(uint32_t taps, size_t window)
{
    return (size_t)(__builtin_parityl(window & taps >> 16) << 1 | __builtin_parityl(window & taps));
}

/* Where vector j of a tile stands among all the metrics, after `step` steps. */
INLINE size_t place_of(Tiling tiling, size_t tile, size_t j, int step)
{
    const size_t spacing = (size_t)(VECTORS(tiling.sizes) / tiling.size);
    return ((j >> step) * spacing + tile) << step | j % (1u << step);
}

/* The cost of one of a butterfly's four edges: 0 and 1 enter the even state, 2 and 3 the odd. */
INLINE vec edge_cost(Tiling tiling, const Run *run, const vec *costs, int step, size_t place,
                     size_t edge)
{
    if (tiling.symmetric && edge >= 2)
        edge ^= 3;
    if (tiling.sizes.taps) /* then edges that cross differ in the newest bit, which is bit 0 */
        return costs[label_of(tiling.sizes.taps, 2 * place ^ edge)];
    return at_byte(costs, run->first_edges[(run->first_tile << step) + place] ^ run->flips[edge]);
}

#if HAS_TAGS
/* Every vector has a single tag here, and neighbours have the same one if there are enough. */
INLINE vec record_four(Sizes sizes, const uint32_t *tag_pairs, vec *now)
{
    const size_t alike = VECTORS(sizes) >= 4 << sizes.group ? 4 : 1;
    vec tags[4];
    UNROLLED(4) for (size_t j = 0; j < 4; j++)
        tags[j] = v_all_pair(tag_pairs[j / alike * STATES_A_VECTOR(sizes)]);
    return swap_tags(now, tags, 4, v_all((1 << sizes.group) - 1));
}
#endif

/* One tile, by its number within the run. */
INLINE void step_tile(Tiling tiling, const Run *run, const vec *costs, size_t tile)
{
    const size_t size = (size_t)tiling.size, half = size / 2;
    vec now[16], next[16];
    /* Short of registers, a compiler would rather keep every step's costs in them than the metrics.
     * So it is not told that the costs are those of the last tile. */
    if (2 * size >= VECTOR_REGISTERS)
        FORGET(costs);
    UNROLLED(16) for (size_t j = 0; j < size; j++)
        now[j] = run->from[place_of(tiling, tile, j, 0)];
    UNROLLED(4) for (int step = 0; step < tiling.steps; step++, costs += 1 << tiling.sizes.n) {
        vec notes __attribute__((unused)) = v_all(0);
        UNROLLED(8) for (size_t j = 0; j < half; j++) {
            const size_t place = place_of(tiling, tile, j, step);
            UNROLLED(2) for (size_t odd = 0; odd < 2; odd++) {
                vec low = now[j] + edge_cost(tiling, run, costs, step, place, 2 * odd);
                vec high = now[j + half] + edge_cost(tiling, run, costs, step, place, 2 * odd + 1);
                next[2 * j + odd] = v_min(low, high);
#if !HAS_TAGS
                notes = v_note(notes, 2 * j + odd, next[2 * j + odd], low);
#endif
            }
#if HAS_TAGS
            if (ACROSS_STATES(tiling.sizes))
                v_zip(next[2 * j], next[2 * j + 1], next + 2 * j);
#endif
        }
        if (!HAS_TAGS)
            run->record[(size_t)(step * VECTORS(tiling.sizes) / 8) + tile] = notes;
        UNROLLED(16) for (size_t j = 0; j < size; j++)
            now[j] = next[j];
    }
#if HAS_TAGS
    UNROLLED(4) for (size_t j = 0; j < size; j += 4) {
        const uint32_t *tag_pairs = run->tag_pairs + j * STATES_A_VECTOR(tiling.sizes);
        if (tiling.records)
            run->record[j / 4] = record_four(tiling.sizes, tag_pairs, now + j);
    }
#endif
    UNROLLED(16) for (size_t j = 0; j < size; j++)
        run->to[place_of(tiling, tile, j, tiling.steps)] = now[j];
}

INLINE void step_tiles(const Trellis *code, Tiling tiling, Viterbi *viterbi, const vec *costs,
                       vec *record)
{
    const size_t size = (size_t)tiling.size, tiles = (size_t)VECTORS(tiling.sizes) / size;
    const size_t run_tiles = tiling.sizes.taps ? tiles : 1;
    Run run = {viterbi->now, viterbi->spare, record, code->tag_pairs, viterbi->first_edges, 0, {0}};
    UNROLLED(4) for (size_t edge = 1; edge < 4; edge++)
        run.flips[edge] = sizeof(vec) * (code->label[edge] ^ code->label[0]);

    NOT_UNROLLED for (; run.first_tile < tiles; run.first_tile += run_tiles) {
        UNROLLED(32) for (size_t tile = 0; tile < run_tiles; tile++)
            step_tile(tiling, &run, costs, tile);
        run.from += run_tiles;
        run.to += run_tiles << tiling.steps;
        if (tiling.records) {
            run.record += HAS_TAGS ? run_tiles * size / 4 : run_tiles;
            run.tag_pairs += run_tiles * size * STATES_A_VECTOR(tiling.sizes);
        }
    }
    swap_metrics(viterbi);
}
