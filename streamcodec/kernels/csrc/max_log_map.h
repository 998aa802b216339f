/* The forward-backward algorithm with max in place of log-sum, on 32-bit scores (higher is better).
 *
 * Edges are laid out as [decision][state]. With one shift register, edge e then leaves state e / 2,
 * and every loop vectorises. Forward scores are kept only every SPAN steps and recomputed between,
 * which keeps them in cache.
 */
enum { SPAN = 24 };

typedef struct {
    int k, n, states, butterflies;
    const int32_t *ones;   /* [n + k][edge]: all ones where the edge has that output or input set */
    const int32_t *source; /* [edge] */
} Graph;

INLINE void edge_scores(Graph g, int32_t *restrict scores, const int32_t *symbols,
                        const int32_t *priors)
{
    const int edges = g.states << g.k;
    int32_t values[MAX_OUTPUTS + 4] = {0};
    for (int j = 0; j < g.n + g.k; j++)
        values[j] = j < g.n ? symbols[j] : priors[j - g.n];
    for (int e = 0; e < edges; e++)
        scores[e] = (g.ones[e] & values[0]) + (g.ones[edges + e] & values[1])
                    + (g.n + g.k > 2 ? g.ones[2 * edges + e] & values[2] : 0);
    for (int j = 3; j < g.n + g.k; j++)
        for (int e = 0; e < edges; e++)
            scores[e] += g.ones[j * edges + e] & values[j];
}

/* `through` receives the best score of a path that ends with each edge. */
INLINE void step_forward(Graph g, int32_t *restrict forward, const int32_t *restrict scores,
                         int32_t *restrict through)
{
    const int32_t zero = forward[0];
    if (g.butterflies)
        for (int s = 0; s < g.states; s++)
            through[2 * s] = through[2 * s + 1] = forward[s] - zero;
    else
        for (int e = 0; e < g.states << g.k; e++)
            through[e] = forward[g.source[e]] - zero;
    for (int e = 0; e < g.states << g.k; e++)
        through[e] += scores[e];
    for (int s = 0; s < g.states; s++)
        forward[s] = MAX(through[s], through[g.states + s]);
    for (int d = 2; d < 1 << g.k; d++)
        for (int s = 0; s < g.states; s++)
            forward[s] = MAX(forward[s], through[d * g.states + s]);
}

INLINE void step_backward(Graph g, int32_t *restrict backward, int32_t *restrict scores,
                          int32_t *restrict through, int32_t *restrict out)
{
    const int edges = g.states << g.k;
    const int32_t zero = backward[0];
    for (int d = 0; d < 1 << g.k; d++)
        for (int s = 0; s < g.states; s++) {
            through[d * g.states + s] += backward[s] - zero;
            scores[d * g.states + s] += backward[s] - zero;
        }
    for (int i = 0; i < g.k; i++) {
        const int32_t *ones = g.ones + (g.n + i) * edges;
        int32_t one = INT32_MIN, nought = INT32_MIN;
        for (int e = 0; e < edges; e++) {
            int32_t if_one = ((through[e] ^ INT32_MIN) & ones[e]) ^ INT32_MIN;
            int32_t if_nought = through[e] ^ if_one ^ INT32_MIN;
            one = MAX(one, if_one);
            nought = MAX(nought, if_nought);
        }
        out[i] = one - nought;
    }
    for (int s = 0; s < g.states; s++)
        backward[s] = g.butterflies ? MAX(scores[2 * s], scores[2 * s + 1]) : INT32_MIN;
    if (!g.butterflies)
        for (int e = 0; e < edges; e++)
            backward[g.source[e]] = MAX(backward[g.source[e]], scores[e]);
}

INLINE int forward_backward(const Trellis *code, Graph g, const SoftJob *job)
{
    const int32_t *symbols = job->symbols, *priors = job->priors;
    const size_t steps = job->steps;
    const size_t k = (size_t)g.k, n = (size_t)g.n, states = (size_t)g.states, edges = states << k;
    const size_t spans = (steps + SPAN - 1) / SPAN, held = MIN(steps, (size_t)SPAN);
    char *memory = malloc(((n + k + 1 + 2 * held) * edges + (spans + 2) * states) * 4 + 64);
    if (!memory)
        return NO_MEMORY;
    int32_t *ones = (int32_t *)(memory + -(uintptr_t)memory % 64), *source = ones + (n + k) * edges;
    int32_t *scores = source + edges, *through = scores + held * edges;
    int32_t *forward = through + held * edges, *backward = forward + states;
    int32_t *saved = backward + states;
    for (size_t e = 0; e < edges; e++) {
        size_t edge = e % states << k | e / states;
        int32_t word = code->label[edge] << k | code->bits[edge];
        source[e] = code->previous[edge];
        for (size_t j = 0; j < n + k; j++)
            ones[j * edges + e] = -(word >> (n + k - 1 - j) & 1);
    }
    g.ones = ones;
    g.source = source;

    memcpy(forward, job->first, states * 4);
    int stopped = 0;
    for (size_t t = 0; t < steps && !stopped; t++) {
        if (t % SPAN == 0) {
            memcpy(saved + t / SPAN * states, forward, states * 4);
            stopped = is_interrupted(job->watch, SPAN * edges);
        }
        edge_scores(g, scores, symbols + t * n, priors + t * k);
        step_forward(g, forward, scores, through);
    }
    memcpy(backward, job->last, states * 4);
    for (size_t span = spans; span-- && !stopped;) {
        stopped = is_interrupted(job->watch, SPAN * edges);
        const size_t start = span * SPAN, count = MIN(steps - start, (size_t)SPAN);
        memcpy(forward, saved + span * states, states * 4);
        for (size_t i = 0; i < count; i++) {
            edge_scores(g, scores + i * edges, symbols + (start + i) * n, priors + (start + i) * k);
            step_forward(g, forward, scores + i * edges, through + i * edges);
        }
        for (size_t i = count; i--;)
            step_backward(g, backward, scores + i * edges, through + i * edges,
                          job->out + (start + i) * k);
    }
    free(memory);
    return stopped ? INTERRUPTED : DONE;
}

static int max_log_map(const Trellis *code, const SoftJob *job)
{
    Graph any = {code->k, code->n, code->states, code->butterflies, NULL, NULL};
    Graph k7 = {1, 2, 64, 1, NULL, NULL};
    if (any.butterflies && any.n == k7.n && any.states == k7.states)
        return forward_backward(code, k7, job);
    return forward_backward(code, any, job);
}
