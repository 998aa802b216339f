/* The serial list Viterbi algorithm: the lightest paths through a trellis, in order.
 *
 * A forward pass keeps every node's metric. Going back from the end, any path is then the survivors
 * with some detours: places where it takes an edge that lost. The next lightest path is an earlier
 * one with one more detour, so each path found offers the detours that lie before its own last one.
 */
#include "listing.h"

#define UNREACHED (INT64_MAX / 2)

typedef struct {
    int64_t weight;
    size_t parent; /* the path that it follows from the end back to `step` */
    size_t step;   /* of the detour; or the number of steps, for a path with none */
    size_t edge;   /* of the detour; or the state in which it ends */
} Candidate;

/* The lightest that are not yet listed, in order. The first to come wins a tie. */
typedef struct {
    Candidate *items;
    size_t first, end, size;
} Ranking;

static void offer(Ranking *ranking, Candidate candidate)
{
    Candidate *items = ranking->items;
    const int is_full = ranking->end == ranking->size;
    if (is_full
        && (ranking->first == ranking->end || candidate.weight >= items[ranking->end - 1].weight))
        return;
    size_t low = ranking->first, high = ranking->end -= (size_t)is_full;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (items[middle].weight <= candidate.weight)
            low = middle + 1;
        else
            high = middle;
    }
    memmove(items + low + 1, items + low, (ranking->end++ - low) * sizeof *items);
    items[low] = candidate;
}

static int64_t edge_cost(const Trellis *code, const int32_t *symbols, unsigned label)
{
    int64_t cost = 0;
    for (int j = 0; j < code->n; j++) {
        const int64_t symbol = symbols[code->n - 1 - j];
        cost += MAX(label >> j & 1 ? -symbol : symbol, 0);
    }
    return cost;
}

/* Fills metrics[step][state]. */
static int go_forward(const Trellis *code, const ListJob *job, int64_t *metrics)
{
    const size_t states = (size_t)code->states, edges = states << code->k;
    const int by_table = code->n <= 8 && 1u << code->n <= edges;
    for (size_t s = 0; s < states; s++)
        metrics[s] = job->first[s] < 0 ? UNREACHED : MIN(job->first[s], UNREACHED);
    for (size_t step = 0; step < job->steps; step++, metrics += states) {
        const int32_t *symbols = job->symbols + step * (size_t)code->n;
        int64_t costs[256];
        for (unsigned label = 0; by_table && label < 1u << code->n; label++)
            costs[label] = edge_cost(code, symbols, label);
        for (size_t s = 0, edge = 0; s < states; s++) {
            int64_t least = UNREACHED;
            for (const size_t end = edge + (1u << code->k); edge < end; edge++) {
                const unsigned label = code->label[edge];
                const int64_t cost = by_table ? costs[label] : edge_cost(code, symbols, label);
                least = MIN(least, metrics[code->previous[edge]] + cost);
            }
            metrics[states + s] = least;
        }
        if (is_interrupted(job->watch, edges))
            return INTERRUPTED;
    }
    return DONE;
}

/* Write path `number`, and offer the detours from it. */
static void go_back(const Trellis *code, const ListJob *job, const int64_t *metrics,
                    Ranking *ranking, size_t number)
{
    const Candidate own = ranking->items[ranking->first++];
    const size_t states = (size_t)code->states;
    uint8_t *inputs = job->inputs + number * job->steps;
    size_t state = own.edge;
    if (own.step < job->steps) {
        memcpy(inputs, job->inputs + own.parent * job->steps, job->steps);
        inputs[own.step] = (uint8_t)code->bits[own.edge];
        state = code->previous[own.edge];
    }
    job->weights[number] = own.weight;
    for (size_t step = own.step; step--;) {
        const int64_t *before = metrics + step * states, arrival = before[states + state];
        const int32_t *symbols = job->symbols + step * (size_t)code->n;
        size_t survivor = SIZE_MAX;
        for (size_t edge = state << code->k; edge < (state + 1) << code->k; edge++) {
            if (before[code->previous[edge]] >= UNREACHED)
                continue;
            const int64_t through =
                before[code->previous[edge]] + edge_cost(code, symbols, code->label[edge]);
            if (through == arrival && survivor == SIZE_MAX)
                survivor = edge;
            else
                offer(ranking, (Candidate){own.weight + through - arrival, number, step, edge});
        }
        inputs[step] = (uint8_t)code->bits[survivor];
        state = code->previous[survivor];
    }
}

ptrdiff_t list_paths(const Trellis *code, const ListJob *job)
{
    const size_t states = (size_t)code->states;
    int64_t *metrics = malloc((job->steps + 1) * states * sizeof *metrics);
    Ranking ranking = {malloc((job->size + 1) * sizeof(Candidate)), .size = job->size};
    int status = metrics && ranking.items ? go_forward(code, job, metrics) : NO_MEMORY;
    for (size_t s = 0; s < states && !status; s++) {
        const int64_t arrival = metrics[job->steps * states + s];
        if (arrival < UNREACHED && job->last[s] >= 0)
            offer(&ranking, (Candidate){arrival + job->last[s], 0, job->steps, s});
    }
    while (ranking.first < ranking.end && !status) {
        go_back(code, job, metrics, &ranking, ranking.first);
        status = is_interrupted(job->watch, 4 * job->steps << code->k) ? INTERRUPTED : DONE;
    }
    free(metrics);
    free(ranking.items);
    return status ? status : (ptrdiff_t)ranking.first;
}
